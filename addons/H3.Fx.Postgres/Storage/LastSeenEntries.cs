namespace H3.Fx.Postgres;

/// <summary>An entry that this node has seen.</summary>
/// <param name="Epoch">Its topic's epoch, as it is stored.</param>
/// <param name="Number">Its number.</param>
/// <param name="Mark">The random number that tells it from any other entry that is given the same id.</param>
internal sealed record SeenEntry(string Epoch, long Number, long Mark)
{
    public TopicPosition Position => new(StoredText.Unescape(Epoch), Number);
}

/// <summary>
/// The latest entry that this node has seen of each recently used topic. A database cannot tell that it was restored
/// from a backup, or was a replica that lagged, so the nodes detect that by comparing these.
/// </summary>
internal sealed class LastSeenEntries
{
    private const int GenerationSize = 20_000;

    private readonly Lock _gate = new();
    private Dictionary<string, SeenEntry> _young = [];
    private Dictionary<string, SeenEntry> _old = [];

    public SeenEntry? Latest(string key)
    {
        lock (_gate)
        {
            return _young.GetValueOrDefault(key) ?? _old.GetValueOrDefault(key);
        }
    }

    public string[] Keys()
    {
        lock (_gate)
        {
            return [.. _young.Keys, .. _old.Keys];
        }
    }

    /// <summary>Takes note of a topic's head.</summary>
    /// <param name="key">The topic.</param>
    /// <param name="compared">The entry that the database compared the topic with.</param>
    /// <param name="head">Its head, or null if its history is gone. A later one may be given the same epoch.</param>
    public void Record(string key, SeenEntry? compared, SeenEntry? head)
    {
        lock (_gate)
        {
            // The replies to a read and a write are handled in either order.
            var known = Latest(key);
            if (known != compared && (head is null || (known?.Epoch == head.Epoch && known.Number >= head.Number)))
            {
                return;
            }

            _old.Remove(key);
            if (head is null)
            {
                _young.Remove(key);
                return;
            }

            _young[key] = head;
            if (_young.Count >= GenerationSize)
            {
                (_old, _young) = (_young, []);
            }
        }
    }
}
