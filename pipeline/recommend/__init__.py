"""Which pacer to ship, with which settings: tuned on earlier days, and checked on later ones."""
