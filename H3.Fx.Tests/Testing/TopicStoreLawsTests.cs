using System.Reactive.Disposables;

namespace H3.Fx.Tests.Testing;

public class TopicStoreLawsTests
{
    public enum Flaw
    {
        None,
        EpochWithADash,
        EpochPerNode,
        SkipsNumbers,
        NumbersBeforeItStores,
        StoresText,
        DropsTheSender,
        IgnoresCase,
        JoinsFamilyAndName,
        RepeatsThePosition,
        ReplaysEverything,
        IgnoresTheEpoch,
        KeepsOnlyTheReplay,
        HidesALoss,
        WakesItsOwnNodeOnly,
        NeverStopsWaking,
        StopsEveryWatcher,
        TriesAnyEpoch,
        PeeksAtTheFirst,
        Hangs,
        Throws,
        IsDown,
    }

    [Fact]
    public async Task A_store_in_memory_keeps_the_laws_and_its_nodes_are_disposed()
    {
        var (shared, nodes) = (new Shared(), new List<Store>());

        await TopicStoreLaws.VerifyAsync(() =>
        {
            nodes.Add(new(shared, Flaw.None));
            return nodes[^1];
        });

        Assert.Equal([true, true], nodes.Select(node => node.IsDisposed));
    }

    [Theory]
    [InlineData(Flaw.EpochWithADash, "letters and digits"), InlineData(Flaw.EpochPerNode, "same on every node")]
    [InlineData(Flaw.SkipsNumbers, "numbered from one"), InlineData(Flaw.NumbersBeforeItStores, "at the same time")]
    [InlineData(Flaw.StoresText, "as it was appended"), InlineData(Flaw.DropsTheSender, "as it was appended")]
    [InlineData(Flaw.IgnoresCase, "different topics"), InlineData(Flaw.JoinsFamilyAndName, "different topics")]
    [InlineData(Flaw.RepeatsThePosition, "after a position"), InlineData(Flaw.ReplaysEverything, "last Replay")]
    [InlineData(Flaw.IgnoresTheEpoch, "last Replay"), InlineData(Flaw.KeepsOnlyTheReplay, "RetainedMessages")]
    [InlineData(Flaw.HidesALoss, "true numbers"), InlineData(Flaw.WakesItsOwnNodeOnly, "on every node")]
    [InlineData(Flaw.NeverStopsWaking, "Disposing a watch"), InlineData(Flaw.StopsEveryWatcher, "Disposing a watch")]
    [InlineData(Flaw.TriesAnyEpoch, "of the same epoch"), InlineData(Flaw.PeeksAtTheFirst, "or the last message")]
    [InlineData(Flaw.Hangs, "ReadAsync did not"), InlineData(Flaw.Throws, "No such table")]
    public async Task A_wrong_store_is_told_which_rule_it_breaks(Flaw flaw, string words)
    {
        var shared = new Shared();

        // The others answer at once or never, so no load on the machine can make them late.
        var timeout = flaw == Flaw.NumbersBeforeItStores ? Waiting.Limit : TimeSpan.FromMilliseconds(200);

        var failure = await Assert.ThrowsAsync<TopicStoreLawException>(
            () => TopicStoreLaws.VerifyAsync(() => new Store(shared, flaw), timeout));

        Assert.Contains(words, failure.Message, StringComparison.Ordinal);
    }

    [Fact]
    public Task A_store_that_is_down_may_say_so() => TopicStoreLaws.VerifyOutageAsync(new Store(new(), Flaw.IsDown));

    [Theory, InlineData(Flaw.None), InlineData(Flaw.Throws)]
    public async Task A_store_that_is_down_may_do_nothing_else(Flaw flaw)
    {
        var failure = await Assert.ThrowsAsync<TopicStoreLawException>(
            () => TopicStoreLaws.VerifyOutageAsync(new Store(new(), flaw)));

        Assert.Contains("throw TopicUnavailableException", failure.Message, StringComparison.Ordinal);
    }

    private sealed class Shared : Dictionary<TopicKey, History>;

    private sealed class History
    {
        public string Epoch { get; set; } = TopicPosition.NewEpoch();

        public long Head { get; set; }

        public List<TopicMessage> Messages { get; } = [];

        public List<(Store Node, Action Wake)> Watchers { get; } = [];
    }

    /// <summary>A node of a store in memory, which is right but for one flaw.</summary>
    private sealed class Store(Shared shared, Flaw flaw) : TopicStore, IDisposable
    {
        private readonly string _epoch = TopicPosition.NewEpoch();

        public bool IsDisposed { get; private set; }

        public void Dispose() => IsDisposed = true;

        public override async Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options)
        {
            FailIfDown();
            var topic = Open(key);
            var early = topic.Head;
            await (flaw == Flaw.NumbersBeforeItStores ? Task.Delay(20) : Task.CompletedTask);
            lock (shared)
            {
                topic.Head = flaw == Flaw.NumbersBeforeItStores ? early : topic.Head;
                topic.Head += flaw == Flaw.SkipsNumbers ? 2 : 1;
                topic.Messages.Add(flaw switch
                {
                    Flaw.StoresText => message with { Payload = Utf8(message.Payload) },
                    Flaw.DropsTheSender => message with { Sender = null },
                    _ => message,
                });
                var kept = flaw == Flaw.KeepsOnlyTheReplay ? options.Replay : options.RetainedMessages;
                topic.Messages.RemoveRange(0, (int)Math.Max(0, topic.Messages.Count - kept));
                topic.Watchers.FindAll(watcher => flaw != Flaw.WakesItsOwnNodeOnly || watcher.Node == this)
                    .ForEach(watcher => watcher.Wake());
                return HeadOf(topic);
            }
        }

        public override async Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options)
        {
            FailIfDown();
            await (flaw == Flaw.Hangs ? new TaskCompletionSource().Task : Task.CompletedTask);
            lock (shared)
            {
                var topic = Open(key);
                var (head, oldest) = (HeadOf(topic), topic.Head - topic.Messages.Count + 1);
                var wanted = after is { } place && (place.Epoch == head.Epoch || flaw == Flaw.IgnoresTheEpoch)
                    ? place.Number + (flaw == Flaw.RepeatsThePosition ? 0 : 1)
                    : flaw == Flaw.ReplaysEverything ? 1 : head.Number - options.Replay + 1;
                var first = Math.Clamp(wanted, oldest, head.Number + 1);
                var messages = topic.Messages.Skip((int)(first - oldest)).Take(2);
                return new(head, flaw == Flaw.HidesALoss ? Math.Clamp(wanted, 1, first) : first, [.. messages]);
            }
        }

        public override Task<bool> TryAppendAsync(
            TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime)
        {
            FailIfDown();
            lock (shared)
            {
                var topic = Open(key);
                var isNext = position.Number == topic.Head + 1
                    && (topic.Head == 0 || position.Epoch == topic.Epoch || flaw == Flaw.TriesAnyEpoch);
                if (isNext)
                {
                    (topic.Epoch, topic.Head) = position;
                    topic.Messages.Add(message);
                    topic.Watchers.ForEach(watcher => watcher.Wake());
                }

                return Task.FromResult(isNext);
            }
        }

        public override async Task<TopicPage?> PeekAsync(TopicKey key, long? after)
        {
            var head = HeadOf(Open(key));
            var last = flaw == Flaw.PeeksAtTheFirst ? 0 : head.Number - 1;
            var page = await ReadAsync(key, head with { Number = after ?? last }, new());
            return head.Number == 0 ? null : page;
        }

        public override IDisposable Watch(TopicKey key, Action wake)
        {
            var watchers = Open(key).Watchers;
            lock (shared)
            {
                watchers.Add((this, wake));
            }

            return Disposable.Create(() =>
            {
                lock (shared)
                {
                    watchers.RemoveAll(watcher =>
                        flaw == Flaw.StopsEveryWatcher || (watcher.Wake == wake && flaw != Flaw.NeverStopsWaking));
                }
            });
        }

        private static byte[] Utf8(ReadOnlyMemory<byte> bytes) =>
            System.Text.Encoding.UTF8.GetBytes(System.Text.Encoding.UTF8.GetString(bytes.Span));

        private void FailIfDown()
        {
            if (flaw is Flaw.IsDown or Flaw.Throws)
            {
                throw flaw == Flaw.IsDown ? new TopicUnavailableException("Down.") : new IOException("No such table");
            }
        }

        private TopicPosition HeadOf(History topic) => new(
            flaw switch { Flaw.EpochWithADash => "a-b", Flaw.EpochPerNode => _epoch, _ => topic.Epoch }, topic.Head);

        private History Open(TopicKey key)
        {
            key = flaw switch
            {
                Flaw.IgnoresCase => key with { Name = key.Name.ToUpperInvariant() },
                Flaw.JoinsFamilyAndName => new($"{key.Family}:{key.Name}", ""),
                _ => key,
            };
            lock (shared)
            {
                return shared.GetValueOrDefault(key) ?? (shared[key] = new());
            }
        }
    }
}
