"""What ties parties together: power flow, balances, reserve requirements and limits."""
