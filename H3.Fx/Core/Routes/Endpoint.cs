using System.Collections.Immutable;
using System.Runtime.CompilerServices;

namespace H3.Fx;

/// <summary>A route in a built app.</summary>
/// <param name="route">The route, with its full pattern and the settings of the apps around it.</param>
/// <param name="steps">The composed middleware of each mounted app on the way in, and last the handler.</param>
internal sealed class Endpoint(RouteInfo route, ImmutableArray<Handler> steps)
{
    /// <summary>The kinds of metadata that its requests have looked for.</summary>
    public ImmutableHashSet<Type> KindsRead = [];

    private Tuple<H3Options, H3Options>? _options;
    private ConditionalWeakTable<RouteInfo, Endpoint>? _around;

    public RouteInfo Route => route;

    public ImmutableArray<Handler> Steps => steps;

    /// <summary>Whether it is a lone handler that never awaits.</summary>
    public bool IsSynchronous { get; } = steps is [{ Target: SynchronousHandler }];

    /// <summary>The shape of its errors, from the nearest app that has one.</summary>
    public ErrorShape? Errors { get; init; }

    /// <summary>What answers in place of the app, if the request is only a preflight for this route.</summary>
    public Handler? Preflight { get; init; }

    /// <summary>
    /// How many runs of reads its sources have finished since one was last found blocking its thread.
    /// </summary>
    public int NonBlockingReads { get; set; }

    /// <summary>This endpoint, showing the metadata of a route of an app within its handler.</summary>
    public Endpoint Around(RouteInfo nested) => LazyInitializer.EnsureInitialized(ref _around, static () => [])
        .GetValue(nested, nested => new(route.Around(nested), steps) { Errors = Errors });

    public H3Options OptionsFrom(H3Options host)
    {
        if (_options is not var (basis, options) || !ReferenceEquals(basis, host))
        {
            options = route.Settings.Aggregate(host, (current, change) => change(current));
            _options = new(host, options);
        }

        return options;
    }
}
