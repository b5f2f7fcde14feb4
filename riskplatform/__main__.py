from riskplatform.cli import main

main()
