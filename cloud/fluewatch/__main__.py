from fluewatch.cli import main

main(prog_name="fluewatch")
