namespace H3.Fx;

/// <summary>A room's members on this node. One that leaves lingers, so that a reconnect does not show.</summary>
internal sealed class OwnMembers<T>(bool tracksChanges)
{
    private readonly Dictionary<string, List<Member<T>>> _byKey = [];
    private readonly PriorityQueue<Member<T>, TimeSpan> _leaving = new();
    private HashSet<string> _changed = [];
    private TimeSpan _lastLeaves;
    private int _staying;

    public int Count => _byKey.Count;

    public bool HasChanged => _changed.Count > 0;

    /// <summary>For each key, the member that joined last.</summary>
    public IEnumerable<Member<T>> All => _byKey.Values.Select(members => members[^1]);

    public TimeSpan? NextLeaves => _leaving.TryPeek(out _, out var time) ? time : null;

    /// <summary>When the last will be gone, if all are leaving.</summary>
    public TimeSpan? EmptyAt => _staying == 0 ? _lastLeaves : null;

    public Member<T>? this[string key] => _byKey.GetValueOrDefault(key)?[^1];

    public void Add(Member<T> member)
    {
        _byKey.TryAdd(member.Key, []);
        _byKey[member.Key].Add(member);
        _ = tracksChanges && _changed.Add(member.Key);
        _staying++;
    }

    public void RemoveAt(Member<T> member, TimeSpan time)
    {
        _leaving.Enqueue(member, time);
        (_lastLeaves, _staying) = (time > _lastLeaves ? time : _lastLeaves, _staying - 1);
    }

    /// <summary>Drops those whose time is up. Gives true if there were any.</summary>
    public bool Expire(TimeSpan now)
    {
        var hasExpired = NextLeaves <= now;
        while (NextLeaves <= now)
        {
            var member = _leaving.Dequeue();
            var members = _byKey[member.Key];
            _ = tracksChanges && members[^1] == member && _changed.Add(member.Key);
            members.Remove(member);
            _ = members is [] && _byKey.Remove(member.Key);
        }

        return hasExpired;
    }

    /// <summary>The keys that have come, gone or changed since this was last called.</summary>
    public HashSet<string> TakeChanges() => Interlocked.Exchange(ref _changed, []);
}
