"""`--preset paper`: the algorithms of Kato et al. with their printed constants."""
