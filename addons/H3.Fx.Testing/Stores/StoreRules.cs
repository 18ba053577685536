namespace H3.Fx.Testing;

/// <summary>The contract of a <see cref="TopicStore"/>. Each rule relies only on those before it.</summary>
internal static class StoreRules
{
    public static readonly (string Rule, Func<StoreTestContext, Task> Check)[] All =
    [
        ("A new topic is empty, and has an epoch of letters and digits.", NewTopicAsync),
        ("A topic's epoch is the same on every node, from its first read on.", EpochAsync),
        ("Messages are numbered from one with no gaps, whichever node appends them.", test => test.FillAsync(5)),
        ("A read after a position gives the messages that follow it, in order.", ResumeAsync),
        ("Appends at the same time each get a number of their own, and are stored under it.", ConcurrencyAsync),
        ("A message is read as it was appended: its bytes, its event and its sender.", ContentAsync),
        ("Keys that differ in any way are different topics.", KeysAsync),
        ("With no position, or one of another epoch, a read starts with the last Replay messages.", ReplayAsync),
        ("The last RetainedMessages messages are kept.", RetentionAsync),
        ("A read after a position that is gone or not yet reached has true numbers, so a loss shows.", LossAsync),
        ("An append wakes every watcher of its topic, on every node, even one that has just begun.", WakeAsync),
        ("Disposing a watch ends its wake-ups, and no others.", UnwatchAsync),
        .. RunStoreRules.All,
    ];

    public static readonly (string Rule, Func<StoreTestContext, Task> Check) Outage =
        ("In an outage, appends and reads throw TopicUnavailableException, and Watch works.", OutageAsync);

    private static async Task NewTopicAsync(StoreTestContext test)
    {
        var (epoch, number) = (await test.ReadAsync(test.One, null)).Head;
        test.Require(number == 0, $"Its head is at {number}.");
        test.Require(epoch is [_, ..] && epoch.All(char.IsAsciiLetterOrDigit), $"Its epoch is '{epoch}'.");
    }

    private static async Task EpochAsync(StoreTestContext test)
    {
        string[] epochs =
        [
            (await test.ReadAsync(test.One, null)).Head.Epoch,
            (await test.ReadAsync(test.Other, null)).Head.Epoch,
            (await test.AppendAsync(test.Other, StoreTestContext.Message(1))).Epoch,
            (await test.AppendAsync(test.One, StoreTestContext.Message(2))).Epoch,
        ];
        test.Require(epochs.Distinct().Count() == 1, $"Two reads and two appends gave {string.Join(", ", epochs)}.");
    }

    private static async Task ResumeAsync(StoreTestContext test)
    {
        var head = await test.FillAsync(5);
        for (var number = 0; number <= head.Number; number++)
        {
            var page = await test.ExpectAsync(head with { Number = number }, first: number + 1);
            test.Require(page.Head == head, $"The head is {head}, but a page says {page.Head}.");
        }
    }

    private static async Task ConcurrencyAsync(StoreTestContext test)
    {
        // Nothing has read the topic, so these also race to create it.
        const int count = 300;
        var positions = await Task.WhenAll(Enumerable.Range(0, count).Select(index =>
            Task.Run(() => test.AppendAsync(index % 2 == 0 ? test.One : test.Other, StoreTestContext.Message(index)))));
        var start = positions[0] with { Number = 0 };
        test.Require(
            positions.ToHashSet().SetEquals(Enumerable.Range(1, count).Select(n => start with { Number = n })),
            $"{count} appends were not given the numbers 1 to {count} of one epoch.");

        var stored = (await test.ReadAllAsync(test.One, start)).Messages;
        test.Require(
            stored.Count == count && positions.Index().All(
                it => StoreTestContext.AreSame(stored[(int)it.Item.Number - 1], StoreTestContext.Message(it.Index))),
            "A message is missing, or is stored under another number than it was given.");
    }

    private static async Task ContentAsync(StoreTestContext test)
    {
        byte[] everyByte = [.. Enumerable.Range(0, 256).Select(value => (byte)(255 - value))];
        (string What, TopicMessage Message)[] samples =
        [
            ("An empty message", new(default, null, null)),
            ("A message that is not UTF-8", new(everyByte, null, null)),
            ("A message that is a slice of an array", new(everyByte.AsMemory(130, 20), null, null)),
            ("A message with an event and a sender", new("é\r\n"u8.ToArray(), "naïve 'event'\n🙂", "peer-1")),
            ("A message with an empty event", new("x"u8.ToArray(), "", null)),
            ("A message of MaxMessageBytes", new(new byte[test.Options.MaxMessageBytes], null, null)),
        ];
        foreach (var (what, message) in samples)
        {
            var position = await test.AppendAsync(test.One, message);
            var page = await test.ReadAsync(test.Other, position with { Number = position.Number - 1 });
            test.Require(
                page.Messages is [var read] && StoreTestContext.AreSame(read, message), $"{what} was changed.");
        }
    }

    private static async Task KeysAsync(StoreTestContext test)
    {
        // Clients choose names, so these are what a collation, a pattern, a separator or a column would confuse.
        string[] names =
        [
            "", "a", "A", "a ", "a\0", "á", "a\u0301", "*", "%", "_", ">", "'", "a%003Ab", "\ud800", "\ud801",
            new('n', 256), new string('n', 255) + "m",
        ];
        var family = test.Key.Family;
        var keys = names.Select(name => new TopicKey(family, name)).Append(new(family + "x", "a")).Concat(
            ":./-_| ".SelectMany(mark => new TopicKey[] { new(family, $"b{mark}c"), new($"{family}{mark}b", "c") }));
        foreach (var key in keys)
        {
            test.Key = key;
            test.Require(
                (await test.AppendAsync(test.One, StoreTestContext.Message(1))).Number == 1,
                $"The name \"{Printable(key.Name)}\" in the family \"{key.Family}\" shares another's messages.");
        }

        static string Printable(string name) => string.Concat(
            name.Select(unit => unit is >= ' ' and <= '~' ? $"{unit}" : $"\\u{(int)unit:x4}"));
    }

    private static async Task ReplayAsync(StoreTestContext test)
    {
        test.Options = new() { Replay = 3 };
        await test.FillAsync(10);
        await test.ExpectAsync(null, first: 8);
        await test.ExpectAsync(new(TopicPosition.NewEpoch(), 2), first: 8);
        test.Options = new() { Replay = 0 };
        await test.ExpectAsync(null, first: 11);
    }

    private static async Task RetentionAsync(StoreTestContext test)
    {
        test.Options = new() { Replay = 3, MaxLag = 4 };
        var head = await test.FillAsync(30);
        await test.ExpectAsync(head with { Number = 23 }, first: 24);
    }

    private static async Task LossAsync(StoreTestContext test)
    {
        test.Options = new() { Replay = 3, MaxLag = 4 };
        var head = await test.FillAsync(30);
        await test.ExpectAsync(head with { Number = 2 }, first: null);
        await test.ExpectAsync(head with { Number = 40 }, first: null);
    }

    private static async Task WakeAsync(StoreTestContext test)
    {
        using var first = new StoreWatcher(test.One, test.Key);
        using var second = new StoreWatcher(test.One, test.Key);
        using var third = new StoreWatcher(test.Other, test.Key);
        for (var round = 0; round < 6; round++)
        {
            await test.ExpectWakeUpsAsync(round % 2 == 0 ? test.One : test.Other, first, second, third);
        }
    }

    private static async Task UnwatchAsync(StoreTestContext test)
    {
        const int rounds = 20;
        using var kept = new StoreWatcher(test.One, test.Key);
        var ended = new StoreWatcher(test.One, test.Key);
        ended.Dispose();
        for (var round = 0; round < rounds; round++)
        {
            await test.ExpectWakeUpsAsync(test.Other, kept);
        }

        // A few may have been under way.
        test.Require(ended.Count < rounds / 2, $"A disposed watch was woken {ended.Count} times.");
    }

    private static async Task OutageAsync(StoreTestContext test)
    {
        using var watcher = new StoreWatcher(test.One, test.Key);
        await FailsAsync("AppendAsync", () => test.AppendAsync(test.One, StoreTestContext.Message(1)));
        await FailsAsync("ReadAsync", () => test.ReadAsync(test.One, null));
        await FailsAsync(
            "PeekAsync", () => test.WithTimeoutAsync(test.One.PeekAsync(test.Key, null), "It did not fail"));
        await FailsAsync("TryAppendAsync", () => test.WithTimeoutAsync(
            test.One.TryAppendAsync(test.Key, new("a", 1), StoreTestContext.Message(1), TimeSpan.FromMinutes(1)),
            "It did not fail"));

        async Task FailsAsync(string name, Func<Task> call)
        {
            try
            {
                await call();
            }
            catch (TopicUnavailableException)
            {
                return;
            }

            test.Require(false, $"{name} succeeded.");
        }
    }
}
