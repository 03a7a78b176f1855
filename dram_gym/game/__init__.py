"""The game of Han, Simchi-Levi, Tan and Zhao (arXiv:2512.21794). Internal: import from `dram_gym`.

**The model.** In each of T rounds a task has a true label y, one of d. Each of N agents may pay c
to observe it, and then sees a label x. She reports a label z, or abstains. The principal pays her
R[z, r], where the reference signal r is the report of another agent, her reference. With chance p
the round is audited: r is then the truth, and the rules may allow a second matrix. A step announces
one mechanism (R, p) for many rounds. The principal wants truthful reports, and its regret is all
that it spends above N x c per round.

**One step** is `game.Game.step`. It passes through these modules, in this order:

    mechanism     the action, as matrices and an audit rate
    law           what each report is expected to pay, under the law in force
    incentives    the gaps: by how much truth beats lying, shirking and abstaining
    agents        the strategies played (models: best_response, quantal_response, collusion)
    sampling      the step's counts of reports, drawn exactly from `variates`
    regret        what the step cost
    feedback      the counts that have reached the principal
    history       the observation

Afterwards, `conduct` can say in words what each agent did, and why.

**A game is defined** by `definition`: the public `rules` and `schedule`, the hidden `instance` (a
batch of them is a `population`), the `references`, any `disturbances`, and any hidden `costs`.
With those, agent i's own cost takes the place of c, and c is only their public bound. A privileged
principal reaches what is hidden through `revealing`.

**Shapes.** The game is written once, for a batch of E episodes; a single environment has E = 1.
Loops name their indices e (episode), i (agent), j (her reference), y, x, z and r, as above.
"""
