"""The subcommands of `ldp`. Each has a module here, and below a description and an example."""

ABOUT = "Publish histograms of an event log that protect all of each user's records at once."
COMMANDS = {
    "estimate": (
        "Turn an event log into a private histogram. It estimates each listed item's share, with an "
        "interval, and writes a report, a table and the privacy guarantee. Add --check to see first what it "
        "would spend.",
        "ldp estimate events.parquet --domain domain.txt --output out --local-epsilon 2",
    ),
    "discover": (
        "Find the frequent items of a log that has no public list. It releases the strings that many users "
        "hold, with their shares, and writes them as a domain.txt for 'ldp estimate'. Add --check to see "
        "first how frequent a string must be.",
        "ldp discover events.parquet --output found --local-epsilon 4",
    ),
    "compare": (
        "Show what changed between two releases. It gives each difference with an interval, and marks those "
        "that noise does not explain. It spends no privacy.",
        "ldp compare january february",
    ),
    "stream": (
        "Release a histogram for each window of a live stream. A fixed list of windows shares one total "
        "budget, so the stream can never spend more.",
        "ldp stream --input events.parquet --domain domain.txt --output live --window 1d \\\n"
        "    --first-window 2026-01-01 --windows 3 --total-local-epsilon 6",
    ),
    "advise": (
        "Predict the error before any data is spent. Give two of the number of users, the budget and the "
        "error that you can accept, and it works out the third.",
        "ldp advise --users 100000 --categories 50 --local-epsilon 2",
    ),
    "account": (
        "Convert between the local and the central guarantee. The local one protects each user's report, and "
        "the central one the published result.",
        "ldp account --users 100000 --local-epsilon 2",
    ),
    "ledger": (
        "Keep a total budget across releases. Each release about the same people spends privacy, and a "
        "ledger refuses the one that would pass the total.",
        "ldp ledger init budget.db --central-epsilon 1",
    ),
    "plan": (
        "Write the public plan that devices answer. It is the first step when the users, the shuffler and "
        "the analyst run apart.",
        "ldp plan --domain domain.txt --users 20000 --local-epsilon 2 --protocol one-record \\\n"
        "    --output plan.json",
    ),
    "privatize": (
        "Turn records into reports under a plan. Each user gets one noisy report, which holds no id.",
        "ldp privatize events.parquet --plan plan.json --max-local-epsilon 2 --output reports",
    ),
    "collect": (
        "Serve a plan to devices, and take one report from each. Your own login vouches for the senders, and "
        "'ldp shuffle' closes the round.",
        "ldp collect --plan plan.json --store store --secret-file secret --port 8080",
    ),
    "shuffle": (
        "Put reports in a random order. The batch that it writes no longer shows who sent which. Given a "
        "collector's store, it closes the plan's round there and makes its one batch.",
        "ldp shuffle reports --plan plan.json --output batch",
    ),
    "aggregate": (
        "Turn reports into a release. After an early round it writes the next round's plan instead.",
        "ldp aggregate batch --plan plan.json --output result",
    ),
    "sample": (
        "Write a made-up log to try the other commands on. It holds three days of visits to a news site.",
        "ldp sample",
    ),
    "simulate": (
        "Measure protocols on generated users. It compares their errors where the true shares are known.",
        "ldp simulate --categories 10 --records-per-user 20 --users 10000 --local-epsilon 1 2",
    ),
}
