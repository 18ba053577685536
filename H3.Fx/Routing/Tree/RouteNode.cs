using Microsoft.AspNetCore.Http;

namespace H3.Fx;

/// <summary>
/// A node of the router's tree. Each edge takes one whole segment, so a lookup meets a node at most once, however
/// much it backtracks. What follows a <c>**</c> is matched against the path's end, once for each of its lengths.
/// </summary>
internal sealed class RouteNode<T>
{
    private Dictionary<string, RouteNode<T>>.AlternateLookup<ReadOnlySpan<char>>? _literals;
    private Edge[] _edges = [];
    private RouteEntry<T>[] _entries = [];
    private int _longest;

    private bool IsEmpty => _entries is [] && _edges is [] && _literals is not { Dictionary.Count: > 0 };

    public void Add(ReadOnlySpan<Segment> segments, RouteEntry<T> entry)
    {
        _longest = Math.Max(_longest, segments.Length);
        if (segments is [var segment, .. var rest])
        {
            (Child(segment) ?? AddChild(segment)).Add(rest, entry);
            return;
        }

        // Edges and entries are sorted by what they are, so that the order of insertion never matters.
        _entries = _entries is [] ? [entry] :
        [
            .. _entries.Append(entry)
                .OrderBy(e => e.Method switch { MethodSet.Any => 2, "GET" => 1, _ => 0 })
                .ThenBy(e => e.Pattern.OptionalCount)
                .ThenBy(e => e.Pattern.Shape, StringComparer.Ordinal),
        ];
    }

    public void Remove(ReadOnlySpan<Segment> segments, RoutePattern pattern)
    {
        if (segments is not [var segment, .. var rest])
        {
            _entries = [.. _entries.Where(entry => entry.Pattern != pattern)];
            return;
        }

        var child = Child(segment)!;
        child.Remove(rest, pattern);
        if (child.IsEmpty && segment.Kind == SegmentKind.Literal)
        {
            _literals?.Remove(segment.Shape);
        }
        else if (child.IsEmpty)
        {
            _edges = [.. _edges.Where(edge => edge.Node != child)];
        }
    }

    /// <summary>
    /// Walks the matches from most to least specific. It gives the first one, or, with a list, collects them all.
    /// </summary>
    /// <param name="path">What is left of the path: empty, or starting with a slash.</param>
    /// <param name="method">The request's method, or null for any.</param>
    /// <param name="all">Where to collect.</param>
    /// <param name="isRestEmpty">Whether an empty <c>**</c> led here.</param>
    public RouteEntry<T>? Find(ReadOnlySpan<char> path, string? method, List<RouteEntry<T>>? all, bool isRestEmpty)
    {
        if (path.IsEmpty)
        {
            return Pick(method, all, isRestEmpty)
                ?? (_edges is [.., { Segment.Kind: SegmentKind.Rest } last] ? last.Node.Pick(method, all, true) : null);
        }

        var text = PathText.NextSegment(path, out var rest);
        text = text.Contains('%') ? PathText.Decode(text) : text;
        if (_literals is { } literals && literals.TryGetValue(text, out var literal)
            && literal.Find(rest, method, all, isRestEmpty) is { } exact)
        {
            return exact;
        }

        foreach (var (segment, node) in _edges)
        {
            var found = segment.Kind == SegmentKind.Rest ? node.FindAfterRest(path, method, all)
                : text.IsEmpty || segment.Constraint?.Matches(text) is false ? null
                : node.Find(rest, method, all, isRestEmpty);
            if (found is not null)
            {
                return found;
            }
        }

        return null;
    }

    // The more that follows a rest, the more specific the route.
    private RouteEntry<T>? FindAfterRest(ReadOnlySpan<char> path, string? method, List<RouteEntry<T>>? all)
    {
        for (var count = _longest; count >= 0; count--)
        {
            if (RoutePattern.StartOfLast(count, path) is >= 0 and var start
                && Find(path[start..], method, all, isRestEmpty: start <= 1) is { } found)
            {
                return found;
            }
        }

        return null;
    }

    private RouteEntry<T>? Pick(string? method, List<RouteEntry<T>>? all, bool isRestEmpty)
    {
        foreach (var entry in _entries)
        {
            var answers = method is null || entry.Method == method || entry.Method == MethodSet.Any
                || (entry.Method == HttpMethods.Get && method == HttpMethods.Head);
            if (answers && (entry.AllowsEmptyRest || !isRestEmpty))
            {
                if (all is null)
                {
                    return entry;
                }

                all.Add(entry);
            }
        }

        return null;
    }

    private RouteNode<T>? Child(Segment segment) => segment.Kind == SegmentKind.Literal
        ? _literals?.Dictionary.GetValueOrDefault(segment.Shape)
        : Array.Find(_edges, edge => edge.Segment.Kind == segment.Kind && edge.Segment.Shape == segment.Shape).Node;

    private RouteNode<T> AddChild(Segment segment)
    {
        var child = new RouteNode<T>();
        if (segment.Kind == SegmentKind.Literal)
        {
            _literals ??= new Dictionary<string, RouteNode<T>>().GetAlternateLookup<ReadOnlySpan<char>>();
            _literals.Value.Dictionary.Add(segment.Shape, child);
        }
        else
        {
            var edge = new Edge(segment, child);
            var index = ~Array.BinarySearch(_edges, edge);
            _edges = [.. _edges.AsSpan(..index), edge, .. _edges.AsSpan(index..)];
        }

        return child;
    }

    private readonly record struct Edge(Segment Segment, RouteNode<T> Node) : IComparable<Edge>
    {
        private (SegmentKind, int) Rank => (Segment.Kind, -Segment.Constraint?.LiteralLength ?? 0);

        public int CompareTo(Edge other) => Rank.CompareTo(other.Rank) is not 0 and var order
            ? order
            : string.CompareOrdinal(Segment.Shape, other.Segment.Shape);
    }
}
