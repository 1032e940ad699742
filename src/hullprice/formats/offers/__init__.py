"""Tables of hourly offers, with a row for each unit and hour, as US operators publish them."""
