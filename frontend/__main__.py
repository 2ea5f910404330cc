"""`python -m actionmix`."""

from actionmix.cli import main

if __name__ == "__main__":
    main()
