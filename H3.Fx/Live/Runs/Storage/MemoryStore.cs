using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Reactive.Disposables;

namespace H3.Fx;

/// <summary>The store of runs that have no other: this process.</summary>
internal sealed class MemoryStore(TimeProvider time) : TopicStore
{
    // What the objects around a payload take, and those around a run: its entry, list, timer and ids.
    private const int Overhead = 128;
    private const int TopicOverhead = 768;
    private const int PageSize = 256;

    private readonly Lock _gate = new();
    private readonly Dictionary<TopicKey, History> _topics = [];
    private readonly ConcurrentDictionary<TopicKey, ImmutableList<Action>> _watchers = [];
    private readonly HashSet<(TopicKey Set, string Member)> _members = [];
    private long _bytes;

    public long Bytes => Volatile.Read(ref _bytes);

    public override bool CanManageRuns => true;

    public override Task<TopicPosition> AppendAsync(TopicKey key, TopicMessage message, TopicOptions options)
    {
        TopicPosition head;
        lock (_gate)
        {
            var history = _topics.GetValueOrDefault(key) ?? Begin(key, TopicPosition.NewEpoch());
            head = Add(key, history, message, options.IdleTimeout);
            if (history.Messages.Count > options.RetainedMessages)
            {
                _bytes -= SizeOf(history.Messages[0]);
                history.Messages.RemoveAt(0);
            }
        }

        Wake(key);
        return Task.FromResult(head);
    }

    public override Task<bool> TryAppendAsync(
        TopicKey key, TopicPosition position, TopicMessage message, TimeSpan lifetime)
    {
        lock (_gate)
        {
            var history = _topics.GetValueOrDefault(key) ?? (position.Number == 1 ? Begin(key, position.Epoch) : null);
            if (history?.Head != position with { Number = position.Number - 1 })
            {
                return Task.FromResult(false);
            }

            Add(key, history, message, lifetime);
        }

        Wake(key);
        return Task.FromResult(true);
    }

    public override Task<TopicPage?> PeekAsync(TopicKey key, long? after)
    {
        lock (_gate)
        {
            if (!_topics.TryGetValue(key, out var history))
            {
                return Task.FromResult<TopicPage?>(null);
            }

            var (head, kept) = (history.Head, history.Messages);
            var left = (int)Math.Clamp(head.Number - (after ?? head.Number - 1), 0, kept.Count);
            return Task.FromResult<TopicPage?>(
                new(head, head.Number - left + 1, kept.GetRange(kept.Count - left, Math.Min(left, PageSize))));
        }
    }

    public override Task<TopicPage> ReadAsync(TopicKey key, TopicPosition? after, TopicOptions options)
    {
        lock (_gate)
        {
            var head = (_topics.GetValueOrDefault(key) ?? Begin(key, TopicPosition.NewEpoch())).Head;
            return PeekAsync(key, after?.Epoch == head.Epoch ? after.Value.Number : head.Number - options.Replay)!;
        }
    }

    public override Task DeleteAsync(TopicKey key, string epoch)
    {
        Remove(key, head => head.Epoch == epoch);
        Wake(key);
        return Task.CompletedTask;
    }

    public override Task AddToSetAsync(TopicKey key, string member) => WithMembers(all => all.Add((key, member)));

    public override Task RemoveFromSetAsync(TopicKey key, string member) =>
        WithMembers(all => all.Remove((key, member)));

    public override Task<IReadOnlyCollection<string>> ReadSetAsync(TopicKey key, string prefix) =>
        WithMembers<IReadOnlyCollection<string>>(all =>
        [
            .. all.Where(it => it.Set == key && it.Member.StartsWith(prefix, StringComparison.Ordinal))
                .Select(it => it.Member),
        ]);

    public override IDisposable Watch(TopicKey key, Action wake)
    {
        Change(watchers => watchers.Add(wake));
        return Disposable.Create(() => Change(watchers => watchers.Remove(wake)));

        void Change(Func<ImmutableList<Action>, ImmutableList<Action>> change)
        {
            lock (_gate)
            {
                if ((_watchers[key] = change(_watchers.GetValueOrDefault(key, []))).IsEmpty)
                {
                    _watchers.TryRemove(key, out _);
                }
            }
        }
    }

    private static long SizeOf(TopicMessage message) =>
        message.Payload.Length + (2L * (message.Sender?.Length ?? 0)) + Overhead;

    private static long SizeOf(TopicKey key) => TopicOverhead + (2L * (key.Family.Length + key.Name.Length));

    private History Begin(TopicKey key, string epoch)
    {
        _bytes += SizeOf(key);
        return _topics[key] = new() { Head = new(epoch, 0) };
    }

    private TopicPosition Add(TopicKey key, History history, TopicMessage message, TimeSpan lifetime)
    {
        history.Messages.Add(message);
        _bytes += SizeOf(message);
        history.Expiry?.Dispose();
        var head = history.Head = history.Head with { Number = history.Head.Number + 1 };
        if (lifetime != Timeout.InfiniteTimeSpan)
        {
            using var suppressed = ExecutionContext.SuppressFlow();
            history.Expiry = time.CreateTimer(
                _ => Remove(key, now => now == head), null, lifetime, Timeout.InfiniteTimeSpan);
        }

        return head;
    }

    private void Remove(TopicKey key, Func<TopicPosition, bool> hasHead)
    {
        lock (_gate)
        {
            if (_topics.TryGetValue(key, out var history) && hasHead(history.Head) && _topics.Remove(key))
            {
                history.Expiry?.Dispose();
                _bytes -= SizeOf(key) + history.Messages.Sum(SizeOf);
            }
        }
    }

    private Task<T> WithMembers<T>(Func<HashSet<(TopicKey Set, string Member)>, T> use)
    {
        lock (_gate)
        {
            return Task.FromResult(use(_members));
        }
    }

    private void Wake(TopicKey key) => _watchers.GetValueOrDefault(key)?.ForEach(static wake => wake());

    private sealed class History
    {
        public readonly List<TopicMessage> Messages = [];
        public TopicPosition Head;
        public ITimer? Expiry;
    }
}
