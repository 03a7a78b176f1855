"""Offering less than the public bound on cost, and learning from who refuses. Internal.

    offers      a mechanism as the books hold it, and what it is worth to an agent
    bases       the mechanism that offers are cut from
    replies     who accepted and who refused, from the reports alone
    knowledge   what has been learnt, and the bracket around each agent's cost
    books       all those through an episode

Nothing here chooses whom to probe, when or how far. That is the principal's part.
"""
