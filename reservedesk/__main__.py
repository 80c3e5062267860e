from reservedesk.cli import main

main()
