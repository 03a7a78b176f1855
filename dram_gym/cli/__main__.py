from dram_gym.cli import main

main()
