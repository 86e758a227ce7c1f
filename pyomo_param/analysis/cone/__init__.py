"""The optimality assurance cone, after Gao and Inuiguchi: costs that keep a solution optimal."""
