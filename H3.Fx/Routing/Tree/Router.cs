namespace H3.Fx;

/// <summary>A route that matched a path.</summary>
/// <param name="Method">The method that it was added for, or "*".</param>
/// <param name="Pattern">Its pattern.</param>
/// <param name="Value">What was stored with it.</param>
/// <param name="Params">What the pattern captured.</param>
public readonly record struct RouteMatch<T>(string Method, string Pattern, T Value, RouteParams Params);

/// <summary>
/// A radix tree from methods and path patterns to values, usable on its own. Segment by segment, static text beats
/// a constraint, which beats a parameter, which beats a wildcard, whatever the order of insertion. As with a
/// dictionary, any number of threads may look up at once while none changes it.
/// </summary>
/// <param name="strictSlashes">Whether <c>/a/</c> differs from <c>/a</c>.</param>
public sealed class Router<T>(bool strictSlashes = false)
{
    private readonly RouteNode<T> _root = new();
    private readonly Dictionary<(string Method, string Shape), RoutePattern> _routes = [];
    private readonly Dictionary<string, Func<string, bool>> _predicates = [];

    /// <summary>The number of routes.</summary>
    public int Count => _routes.Count;

    /// <summary>Registers the test that a segment written <c>::name</c> must pass.</summary>
    public void AddPredicate(string name, Func<string, bool> predicate) => _predicates.Add(name, predicate);

    /// <summary>Inserts a route. The method "*" stands for every method.</summary>
    /// <exception cref="ArgumentException">The pattern is malformed, or the same as an earlier one.</exception>
    public void Add(string method, string pattern, T value) =>
        Add(method, PatternParser.Parse(pattern, strictSlashes, _predicates.GetValueOrDefault), value);

    /// <summary>Removes a route, whatever its parameters are called. Gives false if there is none.</summary>
    public bool Remove(string method, string pattern)
    {
        method = MethodSet.Normalise(method);
        if (!_routes.Remove((method, PatternParser.Check(pattern, strictSlashes).Shape), out var added))
        {
            return false;
        }

        foreach (var variant in added.Variants())
        {
            _root.Remove(variant.AsSpan(), added);
        }

        return true;
    }

    /// <summary>The most specific route for a percent-encoded path, or null. HEAD falls back to GET.</summary>
    public RouteMatch<T>? Find(string method, string path) =>
        TryTrim(path, out var trimmed) && _root.Find(trimmed, method, all: null, isRestEmpty: false) is { } entry
            ? entry.Match(trimmed)
            : null;

    /// <summary>Every route for a percent-encoded path, from least to most specific.</summary>
    public IReadOnlyList<RouteMatch<T>> FindAll(string method, string path) =>
        [.. Collect(method, path)
            .DistinctBy(entry => entry.Pattern)
            .Reverse()
            .Select(entry => entry.Match(Trim(path)))];

    /// <summary>The methods that have a route for a path, as for an Allow header.</summary>
    public IReadOnlyList<string> AllowedMethods(string path) =>
        MethodSet.Allowing(Collect(method: null, path).Select(entry => entry.Method));

    internal IEnumerable<RouteMatch<T>> FindEvery(string path) =>
        Collect(method: null, path).Select(entry => entry.Match(Trim(path)));

    internal bool Has(string method, RoutePattern pattern) => _routes.ContainsKey((method, pattern.Shape));

    internal void Add(string method, RoutePattern pattern, T value)
    {
        method = MethodSet.Normalise(method);
        if (!_routes.TryAdd((method, pattern.Shape), pattern))
        {
            var earlier = _routes[(method, pattern.Shape)].Text;
            throw new ArgumentException($"The route '{method} {pattern.Text}' is a duplicate of '{method} {earlier}'.");
        }

        foreach (var variant in pattern.Variants())
        {
            _root.Add(variant.AsSpan(), new(method, pattern, variant, value));
        }
    }

    private List<RouteEntry<T>> Collect(string? method, string path)
    {
        var all = new List<RouteEntry<T>>();
        if (TryTrim(path, out var trimmed))
        {
            _root.Find(trimmed, method, all, isRestEmpty: false);
        }

        return all;
    }

    private bool TryTrim(string path, out ReadOnlySpan<char> trimmed)
    {
        trimmed = Trim(path);
        return path.StartsWith('/') && (!path.Contains('%') || PathText.Decode(path) is not null);
    }

    private ReadOnlySpan<char> Trim(string path) => strictSlashes && path != "/" ? path : path.AsSpan().TrimEnd('/');
}
