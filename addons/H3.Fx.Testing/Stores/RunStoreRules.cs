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
