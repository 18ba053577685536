using System.Collections.Immutable;
using System.Text.Json.Serialization.Metadata;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>Everything that an <see cref="App"/> has been told, as a tree of plain data.</summary>
internal sealed record AppDefinition
{
    public ImmutableList<AppEntry> Entries { get; init; } = [];

    public ImmutableList<Layer> Layers { get; init; } = [];

    public Hooks Hooks { get; init; } = Hooks.None;

    public ImmutableDictionary<string, Func<string, bool>> Predicates { get; init; } = [];

    public ImmutableList<Func<H3Options, H3Options>> Settings { get; init; } = [];

    public ImmutableList<Action<IServiceCollection>> Services { get; init; } = [];

    public ImmutableList<IJsonTypeInfoResolver> JsonContexts { get; init; } = [];

    public ImmutableList<string> TrustedProxies { get; init; } = [];

    public ErrorShape? Errors { get; init; }

    public bool StrictSlashes { get; init; }

    public bool MergesSlashes { get; init; }

    public bool OverridesMethod { get; init; }

    public UnusedAppTracker Usage { get; init; } = UnusedAppTracker.None;

    /// <summary>Every mounted app, however deep, and then this one.</summary>
    public IEnumerable<AppDefinition> Family =>
        Entries.OfType<AppEntry.Mounted>().SelectMany(mounted => mounted.App.Family).Append(this);

    public IEnumerable<RouteInfo> Routes(string prefix) => Entries.SelectMany(entry => entry switch
    {
        AppEntry.Mounted mounted => mounted.App.Routes(RoutePattern.Join(prefix, mounted.Prefix)),
        _ => [((AppEntry.Routed)entry).Under(prefix)],
    });

    /// <summary>What is allowed, but does not do what its author is likely to expect.</summary>
    public IEnumerable<string> Warnings()
    {
        var scopes = Family.SelectMany(member => member.Layers).Select(layer => layer.Scope).OfType<string>();
        foreach (var pattern in Routes("").Select(route => route.Pattern).Concat(scopes).Distinct())
        {
            if (pattern.AsSpan().ContainsAny('+', '*') && PatternParser.Check(pattern).Advice is { } advice)
            {
                yield return $"In the pattern '{pattern}', {advice}.";
            }
        }

        if (Family.Any(app => (app.MergesSlashes && !MergesSlashes) || (app.OverridesMethod && !OverridesMethod)))
        {
            yield return "WithMergedSlashes and WithMethodOverride have no effect on an app that is mounted in "
                + "another. Call them on the outermost one.";
        }

        if (Family.Any(app => app.TrustedProxies.Except(TrustedProxies).Any()))
        {
            yield return "TrustProxies has no effect on a mounted app. Call it on the outermost one, or in an "
                + "ASP.NET Core host call UseForwardedHeaders.";
        }
    }

    /// <summary>
    /// Changes, or with null removes, each route. The function is also given the route's full pattern.
    /// </summary>
    public AppDefinition MapRoutes(string prefix, Func<RouteInfo, string, RouteInfo?> map) =>
        this with { Entries = [.. Entries.Select(entry => entry.MapRoutes(prefix, map)).OfType<AppEntry>()] };
}

/// <summary>Middleware, and the pattern that scopes it, if any.</summary>
internal sealed record Layer(Middleware Middleware, string? Scope = null);

/// <summary>A route or a mounted app.</summary>
internal abstract record AppEntry
{
    public abstract AppEntry? MapRoutes(string prefix, Func<RouteInfo, string, RouteInfo?> map);

    public sealed record Routed(RouteInfo Route) : AppEntry
    {
        public RouteInfo Under(string prefix) => Route with { Pattern = RoutePattern.Join(prefix, Route.Pattern) };

        public override AppEntry? MapRoutes(string prefix, Func<RouteInfo, string, RouteInfo?> map) =>
            map(Route, Under(prefix).Pattern) is { } route ? new Routed(route) : null;
    }

    public sealed record Mounted(string Prefix, AppDefinition App) : AppEntry
    {
        public override AppEntry MapRoutes(string prefix, Func<RouteInfo, string, RouteInfo?> map) =>
            this with { App = App.MapRoutes(RoutePattern.Join(prefix, Prefix), map) };
    }
}
