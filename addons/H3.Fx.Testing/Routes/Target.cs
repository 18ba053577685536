using System.Collections.Immutable;
using System.Text.Json;
using System.Text.Json.Nodes;
using FsCheck;
using FsCheck.Fluent;

namespace H3.Fx.Testing;

/// <summary>One method on one path of a route, and the requests to try it with.</summary>
internal sealed class Target
{
    // A body of many members has many edges, and those past this are left to chance.
    private const int MaxPerSlot = 200;

    private readonly Values _values;
    private readonly Gen<JsonNode?>?[] _own;

    public Target(
        RoutePath path, string method, RouteCheck check, JsonSerializerOptions json, IServiceProvider services)
    {
        (Path, Method, Headers, Contract) = (path, method, check.Headers, new(path, json, services));
        Slots = [.. Slot.Of(path, method, Contract).Where(slot => !IsGiven(slot))];
        _values = new(Contract);
        _own = [.. Slots.Select(slot => check.Inputs.FindLast(own => own.IsFor(slot, path.Route))?.For(slot, json))];
    }

    public RoutePath Path { get; }

    public string Route => Path.Route.ToString();

    public string Method { get; }

    public Contract Contract { get; }

    public ImmutableArray<Slot> Slots { get; }

    public ImmutableList<KeyValuePair<string, string>> Headers { get; }

    /// <summary>The simplest request, each edge and each fault by itself, and then random ones.</summary>
    public List<Trial> Trials(int count, ulong seed)
    {
        JsonNode?[][] edges = [.. Slots.Select((slot, at) =>
            _own[at]?.Sample(5, new Rnd(seed), 100) ?? [.. _values.Edges(slot.Schema).Take(MaxPerSlot)])];
        var empty = new Trial(this, ImmutableSortedDictionary<int, JsonNode?>.Empty);
        var simplest = edges.Index().Aggregate(empty, (trial, slot) => trial.With(slot.Index, slot.Item[0]));
        var random = Slots.Index().Aggregate(Gen.Constant(empty), (trials, slot) =>
            trials.Zip(Gen.Choose(0, 3)).Zip(_own[slot.Index] ?? _values.Random(slot.Item.Schema)).Select(drawn =>
                drawn is ((var trial, 0), _) && !slot.Item.IsRequired
                    ? trial
                    : drawn.Item1.Item1.With(slot.Index, drawn.Item2)));
        IEnumerable<Trial> all =
        [
            simplest,
            .. Slots.SelectMany((_, at) => edges[at].Select(edge => simplest.With(at, edge))),
            .. Slots.SelectMany((slot, at) => slot.IsRequired ? [] : new[] { simplest.Without(at) }),
            .. Slots.SelectMany((_, at) => Faults(simplest, at).Take(MaxPerSlot)),
            .. random.Sample(count, new Rnd(seed), 100),
        ];
        return [.. all.DistinctBy(trial => (trial.ToWire().ToCurl(), trial.Fault))];
    }

    /// <summary>Requests that are one step simpler, and wrong in no new way. A caller's values are kept.</summary>
    public IEnumerable<Trial> Simpler(Trial trial) =>
        from pair in trial.Values
        let slot = Slots[pair.Key]
        where pair.Key != trial.Fault?.Slot
        from simpler in (slot.IsRequired ? [] : new[] { trial.Without(pair.Key) }).Concat(
            (_own[pair.Key] is null ? Values.Smaller(pair.Value) : [])
            .Where(less => Contract.Misfit(slot.Schema, less) is null)
            .Select(less => trial.With(pair.Key, less)))
        select simpler;

    private bool IsGiven(Slot slot) => Headers.Exists(header => slot.Source switch
    {
        InputSource.Header => ResponseHeaders.Same(header.Key, slot.Name),
        InputSource.Cookie =>
            ResponseHeaders.Same(header.Key, "Cookie") && CookieHeader.Parse(header.Value)[slot.Name] is not null,
        _ => false,
    });

    private IEnumerable<Trial> Faults(Trial simplest, int at)
    {
        var slot = Slots[at];
        var name = slot.Name == "" ? null : slot.Name;
        var faults = _values.Faults(slot.Schema, isText: !slot.IsJson)
            .Select(fault => (Trial: simplest.With(at, fault.Value), Name: fault.Name ?? name));
        if (slot is { IsRequired: true, Source: not InputSource.Route })
        {
            // A missing record is named as such, and not by the member that it would have had.
            faults = faults.Prepend((simplest.Without(at), name?.Split('.', '[')[0]));
        }

        return faults.Select(fault => fault.Trial with { Fault = (at, fault.Name) });
    }
}
