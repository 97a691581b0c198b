"""`python -m popemu`, which is the `popemu` command."""

from popemu.cli import main

if __name__ == "__main__":
    main()
