namespace H3.Fx;

/// <summary>An entry that this node has seen.</summary>
/// <param name="Position">Its id.</param>
/// <param name="Nonce">The random number that tells it from any other entry that is given the same id.</param>
internal readonly record struct SeenEntry(TopicPosition Position, long Nonce);

/// <summary>
/// The latest entry that this node has seen of each recently used topic. Redis cannot tell that it was restored from an
/// older snapshot, so the nodes detect that by comparing these.
/// </summary>
internal sealed class LastSeenEntries
{
    private const int GenerationSize = 20_000;

    private readonly Lock _gate = new();
    private Dictionary<TopicKey, SeenEntry> _young = [];
    private Dictionary<TopicKey, SeenEntry> _old = [];

    public SeenEntry Latest(TopicKey key)
    {
        lock (_gate)
        {
            return _young.TryGetValue(key, out var seen) || _old.TryGetValue(key, out seen) ? seen : new(new("", 0), 0);
        }
    }

    /// <summary>For a history that has been dropped. A later one may be given the same epoch.</summary>
    public void Forget(TopicKey key)
    {
        lock (_gate)
        {
            _young.Remove(key);
            _old.Remove(key);
        }
    }

    public void Record(TopicKey key, SeenEntry entry)
    {
        lock (_gate)
        {
            // Replies to concurrent commands are handled in any order.
            var known = Latest(key);
            var isStale = known.Position.Epoch == entry.Position.Epoch
                && known.Position.Number >= entry.Position.Number;
            _young[key] = isStale ? known : entry;
            if (_young.Count >= GenerationSize)
            {
                (_old, _young) = (_young, []);
            }
        }
    }
}
