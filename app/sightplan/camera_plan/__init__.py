"""`camera-plan`: which cameras to buy, where to mount them, and how to aim them.

A request passes these stages in order, as `run.py` shows. Each imports only from those before it.

    inputs    `Request`     what was sent, read and checked
    place     `Place`       the city, whatever is asked of it; cached
    demand    `Demand`      the points to serve, each with its value and its needs
    supply    `Supply`      the mounts, what each could serve, the given cameras, the links
    costs     `Costs`       what any set of cameras and links costs
    solve     `Solution`    the cameras to buy and to turn, and the links to build
    score     `ScoredPlan`  what they serve and cost, with no word from the solver
    outputs   `Results`     the summary, the layers, the bill and the report's pages
"""
