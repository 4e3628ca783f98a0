"""Reading recordings and writing results, in the formats that users have."""
