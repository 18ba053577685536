using System.Collections.Immutable;
using System.ComponentModel;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>
/// An immutable description of routes and middleware. Every method returns a new app and leaves this one as it
/// was, so chain the calls.
/// </summary>
public sealed partial class App
{
    /// <summary>An app with nothing in it.</summary>
    public App() : this(new() { Usage = UnusedAppTracker.Start() }) { }

    private App(AppDefinition definition) => Definition = definition;

    /// <summary>The routes, those of mounted apps included, in the order they were added.</summary>
    public IReadOnlyList<RouteInfo> Routes => field ??= [.. Definition.Routes("").Select(WithFields)];

    /// <summary>Each way to reach each route, for documents and other tools.</summary>
    public IReadOnlyList<RoutePath> Paths
    {
        get
        {
            Definition.Usage.MarkUsed();
            return field ??=
            [
                .. Routes.Zip(RouteDescriptions.Of(Definition, "", [])).SelectMany(
                    route => RoutePath.Of(route.First, Definition.StrictSlashes),
                    (route, path) => RouteDescriptions.Document(path, route.Second)),
            ];
        }
    }

    internal AppDefinition Definition { get; }

    private JsonSerializerOptions Json => field ??= GetRequestJsonOptions(null);

    /// <summary>Adds a route for GET, which also answers HEAD.</summary>
    /// <remarks>
    /// The compiler chooses this for a lambda that gives a result without awaiting, which is then served with less
    /// work. It is generic so that no other lambda fits it, not even one that gives <c>dynamic</c>.
    /// </remarks>
    [OverloadResolutionPriority(2), EditorBrowsable(EditorBrowsableState.Never)]
    public App Get<TResult>(string pattern, Func<Event, TResult> handler) where TResult : Result =>
        Get(pattern, Handler.From(handler));

    /// <summary>
    /// Wraps the whole app, wherever the call stands in the chain. The first <c>Use</c> is outermost.
    /// </summary>
    public App Use(Middleware middleware) => Add(new Layer(middleware));

    /// <inheritdoc cref="Use(Middleware)"/>
    public App Use(Func<Event, Handler, ValueTask<Result>> middleware) => Use(Middleware.From(middleware));

    /// <inheritdoc cref="Use(Middleware)"/>
    [OverloadResolutionPriority(-1)]
    public App Use(Func<Event, Handler, Task<Result>> middleware) => Use(next => e => new(middleware(e, next)));

    /// <summary>
    /// Wraps the requests whose path matches a pattern or lies below it: <c>/admin</c> covers <c>/admin/users</c>,
    /// but not <c>/administrator</c>. The middleware can read the pattern's parameters.
    /// </summary>
    public App Use(string pattern, Middleware middleware) =>
        Add(new Layer(middleware, PatternParser.CheckPrefix(pattern).Text));

    /// <inheritdoc cref="Use(string, Middleware)"/>
    public App Use(string pattern, Func<Event, Handler, ValueTask<Result>> middleware) =>
        Use(pattern, Middleware.From(middleware));

    /// <inheritdoc cref="Use(string, Middleware)"/>
    [OverloadResolutionPriority(-1)]
    public App Use(string pattern, Func<Event, Handler, Task<Result>> middleware) =>
        Use(pattern, next => e => new(middleware(e, next)));

    /// <summary>Adds another app's routes under a prefix. Its middleware and hooks run for those routes only.</summary>
    public App Mount(string prefix, App app)
    {
        if (PatternParser.CheckPrefix(prefix).Segments is [.., { Kind: SegmentKind.Rest }])
        {
            throw new ArgumentException($"The prefix '{prefix}' cannot end in '**'.", nameof(prefix));
        }

        app.Definition.Usage.MarkUsed();
        var entry = new AppEntry.Mounted(prefix, app.Definition.MapRoutes("", (route, _) => route.Items.IsEmpty
            ? route
            : route with { LevelStarts = route.LevelStarts.Add(route.Items.Length) }));
        return Derive(Definition with { Entries = Definition.Entries.Add(entry) }, $"Mount(\"{prefix}\", ...)");
    }

    /// <summary>
    /// Removes a route, whatever its parameters are called. A mounted route goes by its full pattern.
    /// </summary>
    /// <exception cref="ArgumentException">There is no such route.</exception>
    public App Remove(string method, string pattern)
    {
        var unwanted = Identity(MethodSet.Normalise(method), pattern);
        var app =
            Derive(Definition.MapRoutes("", (route, full) => Identity(route.Method, full) == unwanted ? null : route));
        return app.Routes.Count < Routes.Count
            ? app
            : throw new ArgumentException($"There is no route '{method} {pattern}' to remove.", nameof(pattern));

        (string, string) Identity(string verb, string text) =>
            (verb, PatternParser.Check(text, Definition.StrictSlashes).Shape);
    }

    /// <summary>
    /// Attaches values for middleware to read from <see cref="Event.Route"/>. They go on the route that was added
    /// last, or on every route of the app that was mounted last.
    /// </summary>
    public App WithMetadata(params object[] metadata) =>
        ChangeLast(route => route with { Items = route.Items.AddRange(metadata) });

    /// <summary>Changes the settings for the route that was added last, or the app that was mounted last.</summary>
    public App WithRouteOptions(Func<H3Options, H3Options> change) =>
        ChangeLast(route => route with { Settings = route.Settings.Add(change) });

    /// <summary>Changes the settings for all of this app, on top of what configuration says.</summary>
    public App Configure(Func<H3Options, H3Options> change) =>
        Derive(Definition with { Settings = Definition.Settings.Add(change) });

    /// <summary>
    /// Gives all of this app's errors one shape: 404s and 405s, bad inputs, exceptions, and streams that fail before
    /// their first item. It applies last, so middleware still sees each error, and its headers are kept. Return the
    /// error itself for problem JSON.
    /// </summary>
    public App WithErrors(Func<Event, Result.Error, Result> shape) => Derive(Definition with { Errors = new(shape) });

    /// <summary>Registers services for <see cref="Event.Services"/>, when this app starts its own server.</summary>
    public App WithServices(Action<IServiceCollection> register) =>
        Derive(Definition with { Services = Definition.Services.Add(register) });

    /// <summary>Takes JSON contracts from a source-generated context, as Native AOT needs.</summary>
    public App WithJson(IJsonTypeInfoResolver context) =>
        Derive(Definition with { JsonContexts = Definition.JsonContexts.Add(context) });

    /// <summary>
    /// How the app reads a request's JSON, for documents and other tools: with its contexts, and requiring whatever a
    /// type says is not optional.
    /// </summary>
    /// <param name="basis">The host's options, or null for ASP.NET Core's defaults.</param>
    public JsonSerializerOptions GetRequestJsonOptions(JsonSerializerOptions? basis)
    {
        var contexts = Definition.Family.SelectMany(member => member.JsonContexts);
        var options = new JsonContracts(basis ?? JsonContracts.Default.Options, contexts).Options;
        return StrictJson.From(options.MaxDepth, options);
    }

    /// <summary>Registers the test that a segment written <c>::name</c> must pass.</summary>
    public App WithPredicate(string name, Func<string, bool> predicate) =>
        Derive(Definition with { Predicates = Definition.Predicates.SetItem(name, predicate) });

    /// <summary>
    /// Makes <c>/a/</c> differ from <c>/a</c>. The outermost app decides this for all that it mounts.
    /// </summary>
    public App WithStrictSlashes() => Derive(Definition with { StrictSlashes = true });

    /// <summary>Reads <c>/a//b</c> as <c>/a/b</c>, before routing. It is for the outermost app.</summary>
    public App WithMergedSlashes() => Derive(Definition with { MergesSlashes = true });

    /// <summary>
    /// Lets a posted form be a PUT, PATCH or DELETE, by a <c>_method</c> in its query or among its fields. Routing and
    /// guards see that method. It is for the outermost app.
    /// </summary>
    public App WithMethodOverride() => Derive(Definition with { OverridesMethod = true });

    /// <summary>
    /// Believes X-Forwarded-For, -Host, -Proto and -Prefix from these addresses or networks, such as "10.0.0.0/8", and
    /// from no other. It is for the outermost app; inside ASP.NET Core, use the host's UseForwardedHeaders.
    /// </summary>
    public App TrustProxies(params string[] addresses) =>
        Derive(Definition with { TrustedProxies = Definition.TrustedProxies.AddRange(addresses) });

    /// <summary>Composes the app into one handler, which declines the paths that it has no route for.</summary>
    /// <exception cref="ArgumentException">A route is a duplicate, or names an unknown predicate.</exception>
    public Handler ToHandler() => Compose().HandleAsync;

    /// <summary>This app under a prefix, in one that has nothing else and reads requests as this one does.</summary>
    internal App Under(string prefix) => new App(new()
    {
        Usage = UnusedAppTracker.Start(),
        StrictSlashes = Definition.StrictSlashes,
        MergesSlashes = Definition.MergesSlashes,
        OverridesMethod = Definition.OverridesMethod,
    }).Mount(prefix, this);

    internal Pipeline Compose()
    {
        Definition.Usage.MarkUsed();
        return new(Definition);
    }

    internal App AddRoute(string method, string pattern, Handler handler, ImmutableArray<InputDescription> inputs)
    {
        ArgumentNullException.ThrowIfNull(handler);
        var route =
            new RouteInfo(MethodSet.Normalise(method), PatternParser.Check(pattern).Text, handler) { Inputs = inputs };
        var entries = Definition.Entries.Add(new AppEntry.Routed(route));
        return Derive(Definition with { Entries = entries }, $"adding '{route}'");
    }

    // Only a whole app has the JSON contracts that name a record's fields.
    private RouteInfo WithFields(RouteInfo route) => !route.Inputs.Any(input => input.IsRecord) ? route : route with
    {
        Inputs = [.. route.Inputs.SelectMany(input => input.IsRecord ? FieldShape.Describe(input, Json) : [input])],
    };

    internal App MapRoutes(Func<RouteInfo, RouteInfo> map) =>
        Derive(Definition.MapRoutes("", (route, _) => map(route)));

    private App Add(Layer layer) => Derive(Definition with { Layers = Definition.Layers.Add(layer) }, "Use(...)");

    private App ChangeLast(Func<RouteInfo, RouteInfo> change, [CallerMemberName] string call = "")
    {
        var entries = Definition.Entries;
        var last = entries is [.., var entry]
            ? entry.MapRoutes("", (route, _) => change(route))!
            : throw new InvalidOperationException(
                $"{call} applies to the route or mount before it, and there is none.");
        return Derive(Definition with { Entries = entries.SetItem(entries.Count - 1, last) }, call);
    }

    private App Derive(AppDefinition definition, [CallerMemberName] string call = "") =>
        new(definition with { Usage = Definition.Usage.Derive(call) });
}
