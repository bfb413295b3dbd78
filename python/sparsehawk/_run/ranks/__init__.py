"""One run of a circuit on the ranks of an MPI job.

Rank 0 leads: it has an ordinary `Simulation`, and it alone touches files. The others follow its
orders. Every order goes to all of them and is answered by all, so whatever fails, and wherever,
the leader can end the job with one more.
"""
