"""`make bench`: the appliance beside a DCMTK script, and beside itself at scale. See docs/performance.md."""
