"""Many tables as one job: sharing their work among the cores, and telling how long it will take."""
