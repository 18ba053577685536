namespace H3.Fx.Postgres;

/// <summary>Who on this node watches which topic, by the topic's tag.</summary>
internal sealed class Watchers
{
    private readonly Lock _gate = new();
    private readonly Dictionary<int, HashSet<Watch>> _byTag = [];

    public bool IsEmpty
    {
        get
        {
            lock (_gate)
            {
                return _byTag.Count == 0;
            }
        }
    }

    public IDisposable Add(int tag, Action wake)
    {
        var watch = new Watch(this, tag, wake);
        lock (_gate)
        {
            (_byTag.GetValueOrDefault(tag) ?? (_byTag[tag] = [])).Add(watch);
        }

        return watch;
    }

    /// <summary>Wakes the watchers of those tags, or with null all of them.</summary>
    public void Wake(int[]? tags)
    {
        Watch[] woken;
        lock (_gate)
        {
            woken = [.. (tags ?? [.. _byTag.Keys]).Where(_byTag.ContainsKey).SelectMany(tag => _byTag[tag])];
        }

        Array.ForEach(woken, watch => watch.Wake());
    }

    private void Remove(int tag, Watch watch)
    {
        lock (_gate)
        {
            if (_byTag.TryGetValue(tag, out var watches) && watches.Remove(watch) && watches.Count == 0)
            {
                _byTag.Remove(tag);
            }
        }
    }

    private sealed class Watch(Watchers owner, int tag, Action wake) : IDisposable
    {
        public void Wake()
        {
            try
            {
                wake();
            }
            catch (Exception)
            {
                // One watcher's fault must not end the wake-ups of all.
            }
        }

        public void Dispose() => owner.Remove(tag, this);
    }
}
