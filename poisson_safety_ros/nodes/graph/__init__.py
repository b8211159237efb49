"""Starting and watching a graph of nodes from outside, for the demo and the doctor."""
