"""Arrays in, arrays out: series drawn under the null hypothesis."""
