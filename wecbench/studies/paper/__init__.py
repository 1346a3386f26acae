"""The experiments of Yetkin et al., arXiv 2012.08049, and a verdict on each of its claims."""
