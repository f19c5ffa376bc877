"""The former name of `userldp.pipelines`. Your own package of this name comes first."""

from ldp.former_names import stand_in

if __name__ == "__main__":
    from userldp.pipelines.cli import run_as_program

    run_as_program()
stand_in(__name__)
