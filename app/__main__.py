from app.cli import command

command(prog_name="ratesmith")
