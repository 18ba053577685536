using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Nodes;
using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Testing;

/// <summary>One method on one path of a route, and the requests to try it with.</summary>
internal sealed class RouteTarget
{
    // A body of many members has many edges, and those past this are left to chance.
    private const int MaxPerSlot = 200;

    private readonly SchemaValues _values;
    private readonly Gen<JsonNode?>?[] _custom;

    public RouteTarget(
        RoutePath path, string method, RouteCheck check, JsonSerializerOptions json, IServiceProvider services)
    {
        (Path, Method, Headers, Contract) = (path, method, check.Headers, new(path, json, services));
        Slots = [.. InputSlot.Of(path, method, Contract).Where(slot => !IsGiven(slot))];
        _values = new(Contract);
        _custom = [.. Slots.Select(slot => check.Inputs.FindLast(own => own.IsFor(slot, path.Route))?.For(slot, json))];
    }

    public RoutePath Path { get; }

    public string Route => Path.Route.ToString();

    public string Method { get; }

    public RouteContract Contract { get; }

    public ImmutableArray<InputSlot> Slots { get; }

    public ImmutableList<KeyValuePair<string, string>> Headers { get; }

    /// <summary>
    /// The simplest request, each edge value and each invalid value on its own, and then random requests.
    /// </summary>
    public List<RouteCase> Cases(int count, ulong seed)
    {
        JsonNode?[][] edges = [.. Slots.Select((slot, at) =>
            _custom[at]?.Sample(5, new Rnd(seed), 100) ?? [.. _values.Edges(slot.Schema).Take(MaxPerSlot)])];
        var empty = new RouteCase(this, ImmutableSortedDictionary<int, JsonNode?>.Empty);
        var simplest = edges.Index().Aggregate(empty, (testCase, slot) => testCase.With(slot.Index, slot.Item[0]));
        var random = Slots.Index().Aggregate(Gen.Constant(empty), (cases, slot) =>
            cases.Zip(Gen.Choose(0, 3)).Zip(_custom[slot.Index] ?? _values.Random(slot.Item.Schema)).Select(drawn =>
                drawn is ((var testCase, 0), _) && !slot.Item.IsRequired
                    ? testCase
                    : drawn.Item1.Item1.With(slot.Index, drawn.Item2)));
        IEnumerable<RouteCase> all =
        [
            simplest,
            .. Slots.SelectMany((_, at) => edges[at].Select(edge => simplest.With(at, edge))),
            .. Slots.SelectMany((slot, at) => slot.IsRequired ? [] : new[] { simplest.Without(at) }),
            .. Slots.SelectMany((_, at) => InvalidCases(simplest, at).Take(MaxPerSlot)),
            .. random.Sample(count, new Rnd(seed), 100),
        ];
        return [.. all.DistinctBy(testCase => (testCase.ToRequest().ToCurl(), testCase.Fault))];
    }

    /// <summary>Requests that are one step simpler, and wrong in no new way. A caller's values are kept.</summary>
    public IEnumerable<RouteCase> Simpler(RouteCase testCase) =>
        from pair in testCase.Values
        let slot = Slots[pair.Key]
        where pair.Key != testCase.Fault?.Slot
        from simpler in (slot.IsRequired ? [] : new[] { testCase.Without(pair.Key) }).Concat(
            (_custom[pair.Key] is null ? SchemaValues.Smaller(pair.Value) : [])
            .Where(less => Contract.Mismatch(slot.Schema, less) is null)
            .Select(less => testCase.With(pair.Key, less)))
        select simpler;

    private bool IsGiven(InputSlot slot) => Headers.Exists(header => slot.Source switch
    {
        InputSource.Header => ResponseHeaders.Same(header.Key, slot.Name),
        InputSource.Cookie =>
            ResponseHeaders.Same(header.Key, "Cookie") && CookieHeader.Parse(header.Value)[slot.Name] is not null,
        _ => false,
    });

    private IEnumerable<RouteCase> InvalidCases(RouteCase simplest, int at)
    {
        var slot = Slots[at];
        var name = slot.Name == "" ? null : slot.Name;
        var faults = _values.Invalid(slot.Schema, isText: !slot.IsJson)
            .Select(fault => (Case: simplest.With(at, fault.Value), Name: fault.Name ?? name));
        if (slot is { IsRequired: true, Source: not InputSource.Route })
        {
            // A missing record is named as such, and not by the member that it would have had.
            faults = faults.Prepend((simplest.Without(at), name?.Split('.', '[')[0]));
        }

        return faults.Select(fault => fault.Case with { Fault = (at, fault.Name) });
    }
}
