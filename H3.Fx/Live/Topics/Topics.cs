using System.Text.Json.Serialization.Metadata;

namespace H3.Fx;

/// <summary>
/// Named topics, such as rooms. Each is made on first use and freed when idle, so names that clients choose cannot
/// grow memory without bound. A client that resumes on a freed topic gets a reset event.
/// </summary>
/// <param name="options">The bounds of each topic and of their number, and their store if nodes share them.</param>
/// <param name="contract">A source-generated JSON contract, as Native AOT needs.</param>
public sealed class Topics<T>(TopicOptions? options = null, JsonTypeInfo<T>? contract = null)
{
    private const int MaxNameLength = 256;

    private readonly TopicOptions _options = options ?? new();
    private readonly TopicCodec<T> _codec = new(options?.Json, contract);
    private readonly Lock _gate = new();
    private readonly Dictionary<string, LinkedListNode<NamedTopic>> _topics = [];
    private readonly LinkedList<NamedTopic> _idle = [];
    private ITimer? _sweep;

    /// <summary>How many topics this process holds at the moment.</summary>
    public int Count
    {
        get
        {
            lock (_gate)
            {
                return _topics.Count;
            }
        }
    }

    /// <summary>The topic with a name. The handle stays good even if the topic is freed and made again.</summary>
    /// <exception cref="HttpException">The name is empty or longer than 256 characters (400).</exception>
    public Topic<T> this[string name] => name.Length is > 0 and <= MaxNameLength
        ? new(this, name, () => Lease(name), _options, _codec)
        : throw new HttpException(400, $"A topic's name must have 1 to {MaxNameLength} characters.");

    private (TopicHub, Action) Lease(string name)
    {
        lock (_gate)
        {
            var node = _topics.GetValueOrDefault(name) ?? Open(name);
            node.List?.Remove(node);
            node.Value.Users++;
            return (node.Value.Hub, () => Release(node));
        }
    }

    private LinkedListNode<NamedTopic> Open(string name)
    {
        if (_topics.Count >= _options.MaxTopics)
        {
            Free(_idle.First ?? throw new TopicUnavailableException($"All {_options.MaxTopics} topics are in use."));
        }

        return _topics[name] = new(new(name, new(name, _options)));
    }

    private void Release(LinkedListNode<NamedTopic> node)
    {
        lock (_gate)
        {
            if (--node.Value.Users == 0)
            {
                node.Value.IdleSince = _options.Time.GetTimestamp();
                _idle.AddLast(node);
                _sweep ??= SweepAfter(_options.IdleTimeout);
            }
        }
    }

    // The timer exists only while some topic is idle, so it does not keep a discarded collection alive for long.
    private ITimer SweepAfter(TimeSpan delay)
    {
        using var suppressed = ExecutionContext.SuppressFlow();
        return _options.Time.CreateTimer(_ => Sweep(), null, delay, Timeout.InfiniteTimeSpan);
    }

    private void Sweep()
    {
        lock (_gate)
        {
            while (_idle.First is { } oldest && TimeLeft(oldest.Value) <= TimeSpan.Zero)
            {
                Free(oldest);
            }

            _sweep?.Dispose();
            _sweep = _idle.First is { } next ? SweepAfter(TimeLeft(next.Value).Duration()) : null;
        }
    }

    private TimeSpan TimeLeft(NamedTopic topic) => _options.IdleTimeout - _options.Time.GetElapsedTime(topic.IdleSince);

    private void Free(LinkedListNode<NamedTopic> node)
    {
        _idle.Remove(node);
        _topics.Remove(node.Value.Name);
    }

    private sealed record NamedTopic(string Name, TopicHub Hub)
    {
        public int Users { get; set; }

        public long IdleSince { get; set; }
    }
}
