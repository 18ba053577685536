namespace H3.Fx.Testing;

/// <summary>The part of a <see cref="TopicStore"/>'s contract that runs rely on.</summary>
internal static class RunStoreRules
{
    public static readonly (string Rule, Func<StoreTestContext, Task> Check)[] All =
    [
        ("TryAppendAsync stores a message only at the next position of the same epoch.", PositionAsync),
        ("Of several who try for one position at once, exactly one wins.", RaceAsync),
        ("PeekAsync gives what follows a number, or the last message, and null for an empty topic.", PeekAsync),
        ("TryAppendAsync wakes every watcher.", WakeAsync),
        ("With CanManageRuns, DeleteAsync erases a topic of that epoch, and no other.", DeleteAsync),
        ("With CanManageRuns, a set keeps any text once, and gives the members with a prefix.", SetAsync),
    ];

    private static Task<bool> TryAsync(StoreTestContext test, TopicStore node, string epoch, long number) =>
        test.WithTimeoutAsync(
            node.TryAppendAsync(
                test.Key, new(epoch, number), StoreTestContext.Message(number), TimeSpan.FromMinutes(10)),
            "TryAppendAsync did not finish");

    private static Task<TopicPage?> PeekAsync(StoreTestContext test, long? after) =>
        test.WithTimeoutAsync(test.Other.PeekAsync(test.Key, after), "PeekAsync did not finish");

    private static async Task PositionAsync(StoreTestContext test)
    {
        (string Epoch, long Number, bool IsNext)[] tries =
        [
            ("a", 2, false), ("a", 1, true), ("a", 1, false), ("b", 1, false), ("b", 2, false), ("a", 3, false),
            ("a", 2, true),
        ];
        foreach (var (index, (epoch, number, isNext)) in tries.Index())
        {
            var isStored = await TryAsync(test, index % 2 == 0 ? test.One : test.Other, epoch, number);
            test.Require(isStored == isNext, $"Try {index + 1}, at {epoch}-{number}, gave {isStored}.");
        }
    }

    private static async Task RaceAsync(StoreTestContext test)
    {
        for (var number = 1; number <= 5; number++)
        {
            var wins = await Task.WhenAll(Enumerable.Range(0, 20).Select(index =>
                Task.Run(() => TryAsync(test, index % 2 == 0 ? test.One : test.Other, "a", number))));
            test.Require(wins.Count(won => won) == 1, $"{wins.Count(won => won)} of 20 won number {number}.");
        }
    }

    private static async Task PeekAsync(StoreTestContext test)
    {
        test.Require(await PeekAsync(test, null) is null, "It gave a page for a topic that has no messages.");
        for (var number = 1; number <= 3; number++)
        {
            await TryAsync(test, test.One, "a", number);
        }

        foreach (var after in new long?[] { null, 0, 1, 2, 3 })
        {
            var (page, first) = (await PeekAsync(test, after), after + 1 ?? 3);
            test.Require(
                page is { Head: ("a", 3) } && page.First == first && (page.Messages.Count == 0) == (first == 4)
                    && page.Messages.Index()
                        .All(it => StoreTestContext.AreSame(it.Item, StoreTestContext.Message(first + it.Index))),
                $"Of three messages, the page after '{after}' does not hold those from {first} on: {page}.");
        }
    }

    private static async Task DeleteAsync(StoreTestContext test)
    {
        if (test.One.CanManageRuns)
        {
            await TryAsync(test, test.One, "a", 1);
            await test.WithTimeoutAsync(test.One.DeleteAsync(test.Key, "b"), "DeleteAsync did not finish");
            test.Require(await PeekAsync(test, null) is not null, "It erased a topic of another epoch.");
            await test.WithTimeoutAsync(test.One.DeleteAsync(test.Key, "a"), "DeleteAsync did not finish");
            test.Require(await PeekAsync(test, null) is null, "The topic is still there.");
            test.Require(await TryAsync(test, test.Other, "b", 1), "The topic could not begin again.");
        }
    }

    private static async Task SetAsync(StoreTestContext test)
    {
        if (test.One.CanManageRuns)
        {
            string[] members = ["a", "A", "a*", "a%", "a_/é 😀", .. Enumerable.Range(0, 1500).Select(i => $"n{i}")];
            await ChangeAsync([.. members, "a", "gone"], test.One.AddToSetAsync);
            await ChangeAsync(["gone", "never there"], test.Other.RemoveFromSetAsync);
            foreach (var prefix in new[] { "", "a", "a*", "a%", "a_", "n14", "z" })
            {
                var read = await test.WithTimeoutAsync(
                    test.Other.ReadSetAsync(test.Key, prefix), "ReadSetAsync did not finish");
                var expected = members.Where(member => member.StartsWith(prefix, StringComparison.Ordinal)).ToHashSet();
                test.Require(
                    read.Count == expected.Count && expected.SetEquals(read),
                    $"It gave {read.Count} members for the prefix '{prefix}', not the {expected.Count} that have it.");
            }

            await ChangeAsync(members, test.One.RemoveFromSetAsync);
        }

        async Task ChangeAsync(string[] members, Func<TopicKey, string, Task> change)
        {
            foreach (var member in members)
            {
                await test.WithTimeoutAsync(change(test.Key, member), "A change of a set did not finish");
            }
        }
    }

    private static async Task WakeAsync(StoreTestContext test)
    {
        using var watcher = new StoreWatcher(test.Other, test.Key);
        for (var number = 1; number <= 3; number++)
        {
            watcher.Wakes.TryRead(out _);
            await TryAsync(test, test.One, "a", number);
            await test.WithTimeoutAsync(watcher.Wakes.ReadAsync().AsTask(), "A watcher on another node was not woken");
        }
    }
}
