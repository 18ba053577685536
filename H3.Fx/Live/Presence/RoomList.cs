namespace H3.Fx;

/// <summary>One connection's entry in a room. Two are never the same, even with one key and value.</summary>
internal sealed class Member<T>(StoredMember stored, T value)
{
    public StoredMember Stored => stored;

    public string Key => stored.Key;

    public T Value => value;

    public Member<T> JoinedAt(DateTimeOffset time) => new(stored with { Since = time.ToUnixTimeMilliseconds() }, value);
}

/// <summary>Who is in a room at one moment, by key. Every node makes the same list of the same members.</summary>
internal sealed class RoomList<T>
{
    private readonly SortedDictionary<string, Member<T>> _members = new(StringComparer.Ordinal);

    public RoomList(IEnumerable<Member<T>> members)
    {
        foreach (var member in members)
        {
            if (!_members.TryGetValue(member.Key, out var other) || IsLater(member.Stored, other.Stored))
            {
                _members[member.Key] = member;
            }
        }

        Values = _members.Values.Select(member => member.Value).ToArray().AsReadOnly();
    }

    public IReadOnlyList<T> Values { get; }

    public bool Has(string key) => _members.ContainsKey(key);

    public bool LooksLike(RoomList<T> other) => Values.Count == other.Values.Count
        && _members.Values.Zip(other._members.Values).All(pair =>
            pair.First.Key == pair.Second.Key && pair.First.Stored.Value.SequenceEqual(pair.Second.Stored.Value));

    private static bool IsLater(StoredMember one, StoredMember other) =>
        one.Since != other.Since ? one.Since > other.Since : one.Value.SequenceCompareTo(other.Value) > 0;
}
