namespace H3.Fx;

/// <summary>An entry that this node has seen.</summary>
/// <param name="Position">Its id.</param>
/// <param name="Mark">The random number that tells it from any other entry that is given the same id.</param>
internal readonly record struct Sighting(TopicPosition Position, long Mark);

/// <summary>
/// The latest entry that this node has seen of each recently used topic. A Redis that went back to an older snapshot
/// cannot know that it did, so the nodes are its witnesses.
/// </summary>
internal sealed class Sightings
{
    private const int GenerationSize = 20_000;

    private readonly Lock _gate = new();
    private Dictionary<TopicKey, Sighting> _young = [];
    private Dictionary<TopicKey, Sighting> _old = [];

    public Sighting Latest(TopicKey key)
    {
        lock (_gate)
        {
            return _young.TryGetValue(key, out var seen) || _old.TryGetValue(key, out seen) ? seen : new(new("", 0), 0);
        }
    }

    public void Record(TopicKey key, Sighting sighting)
    {
        lock (_gate)
        {
            // Replies to concurrent commands are handled in any order.
            var known = Latest(key);
            var isStale = known.Position.Epoch == sighting.Position.Epoch
                && known.Position.Number >= sighting.Position.Number;
            _young[key] = isStale ? known : sighting;
            if (_young.Count >= GenerationSize)
            {
                (_old, _young) = (_young, []);
            }
        }
    }
}
