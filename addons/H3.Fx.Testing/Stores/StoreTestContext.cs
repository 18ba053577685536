using System.Text;
using System.Threading.Channels;

namespace H3.Fx.Testing;

/// <summary>Two nodes and a new topic for testing one rule. Any failure is reported against that rule.</summary>
internal sealed class StoreTestContext(string rule, TopicStore one, TopicStore other, TimeSpan timeout)
{
    public TopicStore One => one;

    public TopicStore Other => other;

    public TopicKey Key { get; set; } = new($"laws{Guid.NewGuid():N}", "topic");

    public TopicOptions Options { get; set; } = new();

    public static TopicMessage Message(long number) => new(Encoding.UTF8.GetBytes($"message {number}"), null, null);

    public static bool AreSame(TopicMessage a, TopicMessage b) =>
        a.Payload.Span.SequenceEqual(b.Payload.Span) && (a.Event, a.Sender) == (b.Event, b.Sender);

    public async Task RunAsync(Func<StoreTestContext, Task> check)
    {
        try
        {
            await check(this);
        }
        catch (Exception exception) when (exception is not TopicStoreLawException)
        {
            throw new TopicStoreLawException(
                rule, $"It threw {exception.GetType().Name}: {exception.Message}", exception);
        }
    }

    public void Require(bool holds, string problem)
    {
        if (!holds)
        {
            throw new TopicStoreLawException(rule, problem, null);
        }
    }

    public Task<TopicPosition> AppendAsync(TopicStore node, TopicMessage message) =>
        WithTimeoutAsync(node.AppendAsync(Key, message, Options), "AppendAsync did not finish");

    /// <summary>Fills a new topic from both nodes in turn, with each message made from its number.</summary>
    public async Task<TopicPosition> FillAsync(int count)
    {
        var head = default(TopicPosition);
        for (var number = 1; number <= count; number++)
        {
            head = await AppendAsync(number % 2 == 0 ? one : other, Message(number));
            Require(head.Number == number, $"Message {number} was given the number {head.Number}.");
        }

        return head;
    }

    public async Task<TopicPage> ReadAsync(TopicStore node, TopicPosition? after)
    {
        var page = await WithTimeoutAsync(node.ReadAsync(Key, after, Options), "ReadAsync did not finish");
        var (first, count, head) = (page.First, page.Messages.Count, page.Head.Number);
        Require(
            first >= 1 && (count == 0 ? first == head + 1 : first + count - 1 <= head),
            $"A page has First = {first}, {count} messages and the head {head}. Its messages must lie between 1 and "
            + "the head, and if there are none, First is one past the head.");
        return page;
    }

    /// <summary>Reads page after page up to the head, as a topic does, and joins them.</summary>
    public async Task<TopicPage> ReadAllAsync(TopicStore node, TopicPosition? after)
    {
        var start = await ReadAsync(node, after);
        var messages = start.Messages.ToList();
        while (start.First + messages.Count is var next && next <= start.Head.Number)
        {
            var page = await ReadAsync(node, start.Head with { Number = next - 1 });
            Require(
                page.First == next && page.Head == start.Head,
                $"Reading on after {next - 1}, with the head at {start.Head}, gave a page that starts at {page.First} "
                + $"and has the head {page.Head}.");
            messages.AddRange(page.Messages);
        }

        return start with { Messages = messages };
    }

    /// <summary>Reads what <see cref="FillAsync"/> wrote, which must start at the first, if one is given.</summary>
    public async Task<TopicPage> ExpectAsync(TopicPosition? after, long? first)
    {
        var page = await ReadAllAsync(one, after);
        var read = after is null ? "A read with no position" : $"A read after {after}";
        Require(page.First == (first ?? page.First), $"{read} starts at {page.First}, not {first}.");
        Require(
            page.Messages.Index().All(it => AreSame(it.Item, Message(page.First + it.Index))),
            $"{read} says that it starts at {page.First}, but holds other messages.");
        return page;
    }

    /// <summary>Appends a message, which each watcher must be able to read once it has been woken.</summary>
    public async Task ExpectWakeUpsAsync(TopicStore from, params StoreWatcher[] watchers)
    {
        Array.ForEach(watchers, watcher => watcher.Wakes.TryRead(out _));
        var appended = await AppendAsync(from, Message(0));
        foreach (var watcher in watchers)
        {
            var problem = $"A watcher on {(watcher.Node == from ? "the same" : "another")} node was not woken";
            do
            {
                await WithTimeoutAsync(watcher.Wakes.ReadAsync().AsTask(), problem);
            }
            while ((await ReadAsync(watcher.Node, null)).Head.Number < appended.Number);
        }
    }

    public async Task<T> WithTimeoutAsync<T>(Task<T> task, string problem)
    {
        await WithTimeoutAsync((Task)task, problem);
        return await task;
    }

    public async Task WithTimeoutAsync(Task task, string problem)
    {
        await task.WaitAsync(timeout).ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        Require(task.IsCompleted, $"{problem} within {timeout}.");
        await task;
    }
}

/// <summary>A watch on a topic, whose wake-ups can be awaited and counted.</summary>
internal sealed class StoreWatcher : IDisposable
{
    private readonly Channel<bool> _wakes = Channel.CreateBounded<bool>(1);
    private readonly IDisposable _watch;
    private int _count;

    public StoreWatcher(TopicStore node, TopicKey key) => (Node, _watch) = (node, node.Watch(key, () =>
    {
        Interlocked.Increment(ref _count);
        _wakes.Writer.TryWrite(true);
    }));

    public TopicStore Node { get; }

    public ChannelReader<bool> Wakes => _wakes.Reader;

    public int Count => Volatile.Read(ref _count);

    public void Dispose() => _watch.Dispose();
}
