from hmtk_ext.cli import main

if __name__ == "__main__":
    main(prog_name="hmtk-ext")
