from fluewatch_sim.cli import main

main(prog_name="fluewatch-sim")
