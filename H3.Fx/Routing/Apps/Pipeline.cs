using System.Collections.Immutable;
using Microsoft.AspNetCore.Http;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>
/// An app, composed once. The route is found first, so that middleware can read its metadata; then come the
/// app's hooks and middleware, those of each mounted app, and the handler.
/// </summary>
internal sealed class Pipeline : IComponent
{
    private readonly Router<Endpoint> _router;
    private readonly Handler _entry;
    private readonly Handler _refusal;
    private readonly Hooks _hooks;
    private readonly bool _strictSlashes;
    private readonly bool _hasMiddleware;
    private readonly List<RouteInfo> _routes = [];

    // For requests that no route answers: the shape of errors below each prefix, if any app has one.
    private Router<ErrorShape>? _errors;

    public Pipeline(AppDefinition app)
    {
        (_hooks, _strictSlashes) = (app.Hooks, app.StrictSlashes);
        _router = new(app.StrictSlashes);
        var root = new Place("", app.Predicates, [.. app.Settings], [], app.Errors);
        var middleware = Wrap(app, root, DispatchAsync);
        AddRoutes(app, root);
        var hasNestedMetadata = _routes.Any(RouteAttempt.HasNestedMetadata);
        HasMetadata = hasNestedMetadata || _routes.Any(route => route.HasActiveMetadata);
        _hasMiddleware = hasNestedMetadata || app.Layers is not [] || app.Hooks != Hooks.None;
        _entry = app.Hooks.Around(HasMetadata ? e => RouteAttempt.RunAsync(this, middleware, e) : middleware);
        _refusal = app.Hooks.Around(_ => Result.Error(400, "The path's percent-encoding is malformed."));
    }

    /// <summary>Whether middleware may tell its routes apart, or those of an app within them, by metadata.</summary>
    public bool HasMetadata { get; }

    /// <summary>Every route, with its full pattern.</summary>
    public IReadOnlyList<RouteInfo> Routes => _routes;

    public ValueTask<Result> HandleAsync(Event e)
    {
        MetadataReads.NoteCaller(e);
        return e.Exchange.IsPathMalformed ? _refusal(Enter(e, null)) : Dispatch(Enter(e, Find(e.Exchange)));
    }

    /// <summary>Handles a request that has no event yet, so that only one is made. It never throws.</summary>
    public ValueTask<Result> AnswerAsync(Exchange exchange)
    {
        try
        {
            var match = exchange.IsPathMalformed ? null : Find(exchange);
            var endpoint = match?.Value;
            Note(exchange, endpoint);
            var e = new Event(exchange, endpoint, match?.Params ?? RouteParams.Empty);

            // With nothing around the route, the boundary around its handler is the only one needed.
            var isBare = !_hasMiddleware && endpoint is { Preflight: null };
            if (isBare && endpoint!.IsSynchronous && _errors is null && AmbientRequest.Current is null)
            {
                using var later = AmbientRequest.Postpone(exchange);
                return DispatchAsync(e);
            }

            AmbientRequest.Current = exchange;
            return isBare ? DispatchAsync(e) : Boundary.Call(exchange.IsPathMalformed ? _refusal : EntryFor(e), e);
        }
        catch (Exception exception)
        {
            // From a predicate in a pattern.
            return new(exchange.Failures.Add(exception));
        }
    }

    /// <summary>The same, or else refuses a request that was found wrong before routing.</summary>
    public ValueTask<Result> AnswerAsync(Exchange exchange, Result? refusal)
    {
        if (refusal is null)
        {
            return AnswerAsync(exchange);
        }

        Note(exchange, null);
        return Boundary.Call(_hooks.Around(_ => refusal), new(exchange));
    }

    public bool Knows(string path) => _router.AllowedMethods(path) is not [];

    /// <summary>The routes that match a request, most specific first.</summary>
    public IEnumerable<RouteMatch<Endpoint>> Matches(Event e) => _router.FindAll(e.Method, e.Path).Reverse();

    public Event Enter(Event e, RouteMatch<Endpoint>? match)
    {
        Note(e.Exchange, match?.Value);
        return e.WithRoute(match?.Value, match?.Params ?? RouteParams.Empty);
    }

    private ValueTask<Result> Dispatch(Event e) => EntryFor(e)(e);

    private Handler EntryFor(Event e) => e.Endpoint?.Preflight ?? _entry;

    private void Note(Exchange exchange, Endpoint? endpoint)
    {
        exchange.Route.Endpoint = endpoint;
        if (_errors is not null && (endpoint?.Errors ?? _errors.Find(exchange.Method, exchange.Path)?.Value) is { } own)
        {
            exchange.Route.Errors = own;
        }
    }

    private static Handler Wrap(AppDefinition app, Place place, Handler inner) => Enumerable.Reverse(app.Layers)
        .Select(layer => layer.Scope is null
            ? layer.Middleware
            : Scope.Limit(layer.Middleware, place.Parse(RoutePattern.Join(place.Prefix, layer.Scope), false)))
        .Aggregate(inner, (next, middleware) => Boundary.Apply(middleware, next));

    private RouteMatch<Endpoint>? Find(Exchange exchange) =>
        _router.Find(exchange.Method, exchange.Path) ?? FindForPreflight(exchange);

    /// <summary>
    /// A CORS preflight is answered by the policy in the metadata of the route that it asks about. Without one, it goes
    /// through that route's middleware, and if none answers it, it is a wrong method like any other.
    /// </summary>
    private RouteMatch<Endpoint>? FindForPreflight(Exchange exchange)
    {
        if (exchange.Method != HttpMethods.Options
            || new Event(exchange).Headers[HeaderNames.AccessControlRequestMethod] is not { } method
            || _router.Find(method, exchange.Path) is not { Value: { Route: var route, Steps: var steps } } match)
        {
            return null;
        }

        var policy = CorsGuard.For(route)?.Invoke(Unrouted);
        return policy is null && steps.Length == 1
            ? null
            : match with { Value = new(route, steps.SetItem(steps.Length - 1, Unrouted)) { Preflight = policy } };
    }

    private async ValueTask<Result> Unrouted(Event e)
    {
        var allowed = new List<string>();
        foreach (var match in _router.FindEvery(e.Path))
        {
            // Only a route without guards of its own is asked, since its answer would show what they hide.
            var endpoint = match.Value;
            if (endpoint.Route.Handler.Target is not IResourceFinder finder
                || (endpoint.Steps.Length == 1 && !endpoint.Route.HasActiveMetadata
                    && await finder.ExistsAsync(e.WithRoute(null, match.Params))))
            {
                allowed.Add(match.Method);
            }
        }

        return allowed is [] ? Result.Pass() : e.MethodNotAllowed(allowed);
    }

    private void AddRoutes(AppDefinition app, Place place)
    {
        var below = Scope.AndBelow(place.Parse(place.Prefix is "" ? "/" : place.Prefix, false));
        if (app.Errors is { } errors && (_errors ??= new()).Has(MethodSet.Any, below) is false)
        {
            _errors.Add(MethodSet.Any, below, errors);
        }

        foreach (var entry in app.Entries)
        {
            if (entry is AppEntry.Mounted mounted)
            {
                AddRoutes(mounted.App, Descend(place, mounted));
                continue;
            }

            var route = ((AppEntry.Routed)entry).Under(place.Prefix);
            route = route with { Settings = [.. place.Settings, .. route.Settings, .. SizeLimits.Of(route)] };
            var endpoint = new Endpoint(route, place.Steps.Add(Guards.Around(route))) { Errors = place.Errors };
            var pattern = place.Parse(route.Pattern, _strictSlashes);
            var asked = route.Inputs.Where(input => input.Source == InputSource.Route).Select(input => input.Name);
            if (asked.Except(pattern.Names).FirstOrDefault() is { } stray)
            {
                throw new ArgumentException(
                    $"The route '{route}' reads the parameter '{stray}', which its pattern lacks.");
            }

            _router.Add(route.Method, pattern, endpoint);
            _routes.Add(route);
        }
    }

    private static Place Descend(Place outer, AppEntry.Mounted mounted)
    {
        var app = mounted.App;
        var place = outer with
        {
            Prefix = RoutePattern.Join(outer.Prefix, mounted.Prefix),
            Predicates = outer.Predicates.SetItems(app.Predicates),
            Settings = outer.Settings.AddRange(app.Settings),
            Errors = app.Errors ?? outer.Errors,
        };

        // One chain serves all of the mounted app's routes; at its inner end, the event says which comes next.
        var depth = outer.Steps.Length + 1;
        var step = app.Hooks.Around(Wrap(app, place, e => e.Endpoint!.Steps[depth](e)));
        return place with { Steps = outer.Steps.Add(step) };
    }

    private ValueTask<Result> DispatchAsync(Event e)
    {
        if (e.Endpoint is not { } endpoint)
        {
            return Unrouted(e);
        }

        var attempt = Boundary.TryAsync(endpoint.Steps[0], e);
        return !attempt.IsCompletedSuccessfully
            ? WaitAsync(attempt, e)
            : attempt.Result is { } result ? new(result) : Boundary.Call(TryNextRouteAsync, e);
    }

    private async ValueTask<Result> WaitAsync(ValueTask<Result?> attempt, Event e) =>
        await attempt ?? await Boundary.Call(TryNextRouteAsync, e);

    /// <summary>After a route has declined, gives the request to the next less specific one.</summary>
    private ValueTask<Result> TryNextRouteAsync(Event e)
    {
        AmbientRequest.Current ??= e.Exchange;
        var (route, attempt) = (e.Route!, RouteAttempt.Of(this, e));
        attempt?.Declined.Add(route);
        var next = Matches(e).SkipWhile(match => !ReferenceEquals(match.Value.Route, route.Own)).Skip(1)
            .FirstOrDefault(match => attempt?.Declined.Has(match.Value.Route) is not true);
        if (next.Value is null)
        {
            Note(e.Exchange, null);
            return new(Result.Pass());
        }

        return attempt?.RestartFor(next, e) is { } restart ? new(restart) : DispatchAsync(Enter(e, next));
    }

    /// <summary>Where in the tree of mounted apps something stands, and what it inherits there.</summary>
    private sealed record Place(
        string Prefix,
        ImmutableDictionary<string, Func<string, bool>> Predicates,
        ImmutableArray<Func<H3Options, H3Options>> Settings,
        ImmutableArray<Handler> Steps,
        ErrorShape? Errors)
    {
        public RoutePattern Parse(string pattern, bool strictSlashes) =>
            PatternParser.Parse(pattern, strictSlashes, Predicates.GetValueOrDefault);
    }
}
