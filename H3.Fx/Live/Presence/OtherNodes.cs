namespace H3.Fx;

/// <summary>A room's members on other nodes. Times are this node's own, so clocks need not agree.</summary>
internal sealed class OtherNodes<T>
{
    private readonly Dictionary<string, Node> _nodes = [];
    private readonly HashSet<string> _awaited = [];

    public int Count => _nodes.Values.Sum(node => node.Members.Count);

    public IEnumerable<Member<T>> All => _nodes.Values.SelectMany(node => node.Members.Values);

    public string[] Names => [.. _nodes.Keys.Union(_awaited)];

    public TimeSpan? NextExpires => _nodes.Values.Min(node => (TimeSpan?)node.Expires);

    /// <summary>Whether a node that was there before this one has yet to say who its members are.</summary>
    public bool AreAwaited => _awaited.Count > 0;

    /// <summary>Takes a note of unknown age, whose members may be long gone, as a hint at who is there.</summary>
    public void Await(PresenceNote earlier)
    {
        _awaited.UnionWith(earlier.Peers);
        _ = earlier.Lasts > 0 ? _awaited.Add(earlier.Node) : _awaited.Remove(earlier.Node);
    }

    public void GiveUpWaiting() => _awaited.Clear();

    /// <summary>Takes a new note. Gives false if an earlier one is missing, so that its node must be asked.</summary>
    public bool Apply(PresenceNote note, IEnumerable<Member<T>> members, TimeSpan now)
    {
        var known = _nodes.GetValueOrDefault(note.Node);
        if (note.Number <= known?.Number)
        {
            return true;
        }

        var all = note.IsWhole || known is null ? [] : known.Members;
        Array.ForEach(note.Gone, key => all.Remove(key));
        members.ToList().ForEach(member => all[member.Key] = member);
        var isWhole = note.IsWhole || note.Lasts == 0
            || (known is { IsWhole: true } && note.Number == known.Number + 1);
        _nodes[note.Node] = new(note.Number, isWhole, now + TimeSpan.FromMilliseconds(note.Lasts), all);
        _ = isWhole && _awaited.Remove(note.Node);
        return isWhole;
    }

    /// <summary>Drops the nodes that have been silent for too long. Gives true if there were any.</summary>
    public bool Expire(TimeSpan now)
    {
        var silent = _nodes.Where(node => node.Value.Expires <= now).ToList();
        silent.ForEach(node => _nodes.Remove(node.Key));
        return silent is not [];
    }

    private sealed record Node(long Number, bool IsWhole, TimeSpan Expires, Dictionary<string, Member<T>> Members);
}
