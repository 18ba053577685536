using System.Runtime.CompilerServices;

namespace H3.Fx;

// The route methods. Their priorities keep an async lambda, or "_ => throw ...", from being ambiguous.
public sealed partial class App
{
    /// <summary>Adds a route for one method, or with "*" for every method.</summary>
    /// <exception cref="ArgumentException">The pattern is malformed.</exception>
    [OverloadResolutionPriority(1)]
    public App On(string method, string pattern, Handler handler) => AddRoute(method, pattern, handler, []);

    /// <inheritdoc cref="On(string, string, Handler)"/>
    public App On(string method, string pattern, Func<Event, Result> handler) =>
        On(method, pattern, Handler.From(handler));

    /// <inheritdoc cref="On(string, string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App On(string method, string pattern, Func<Event, Task<Result>> handler) =>
        On(method, pattern, Handler.From(handler));

    /// <summary>Adds a route for every method.</summary>
    [OverloadResolutionPriority(1)]
    public App All(string pattern, Handler handler) => On(MethodSet.Any, pattern, handler);

    /// <inheritdoc cref="All(string, Handler)"/>
    public App All(string pattern, Func<Event, Result> handler) => On(MethodSet.Any, pattern, handler);

    /// <inheritdoc cref="All(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App All(string pattern, Func<Event, Task<Result>> handler) => On(MethodSet.Any, pattern, handler);

    /// <summary>Adds a GET route, which also answers HEAD.</summary>
    [OverloadResolutionPriority(1)]
    public App Get(string pattern, Handler handler) => On("GET", pattern, handler);

    /// <inheritdoc cref="Get(string, Handler)"/>
    public App Get(string pattern, Func<Event, Result> handler) => On("GET", pattern, handler);

    /// <inheritdoc cref="Get(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Get(string pattern, Func<Event, Task<Result>> handler) => On("GET", pattern, handler);

    /// <summary>Adds a POST route.</summary>
    [OverloadResolutionPriority(1)]
    public App Post(string pattern, Handler handler) => On("POST", pattern, handler);

    /// <inheritdoc cref="Post(string, Handler)"/>
    public App Post(string pattern, Func<Event, Result> handler) => On("POST", pattern, handler);

    /// <inheritdoc cref="Post(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Post(string pattern, Func<Event, Task<Result>> handler) => On("POST", pattern, handler);

    /// <summary>Adds a PUT route.</summary>
    [OverloadResolutionPriority(1)]
    public App Put(string pattern, Handler handler) => On("PUT", pattern, handler);

    /// <inheritdoc cref="Put(string, Handler)"/>
    public App Put(string pattern, Func<Event, Result> handler) => On("PUT", pattern, handler);

    /// <inheritdoc cref="Put(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Put(string pattern, Func<Event, Task<Result>> handler) => On("PUT", pattern, handler);

    /// <summary>Adds a PATCH route.</summary>
    [OverloadResolutionPriority(1)]
    public App Patch(string pattern, Handler handler) => On("PATCH", pattern, handler);

    /// <inheritdoc cref="Patch(string, Handler)"/>
    public App Patch(string pattern, Func<Event, Result> handler) => On("PATCH", pattern, handler);

    /// <inheritdoc cref="Patch(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Patch(string pattern, Func<Event, Task<Result>> handler) => On("PATCH", pattern, handler);

    /// <summary>Adds a DELETE route.</summary>
    [OverloadResolutionPriority(1)]
    public App Delete(string pattern, Handler handler) => On("DELETE", pattern, handler);

    /// <inheritdoc cref="Delete(string, Handler)"/>
    public App Delete(string pattern, Func<Event, Result> handler) => On("DELETE", pattern, handler);

    /// <inheritdoc cref="Delete(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Delete(string pattern, Func<Event, Task<Result>> handler) => On("DELETE", pattern, handler);

    /// <summary>Adds a HEAD route.</summary>
    [OverloadResolutionPriority(1)]
    public App Head(string pattern, Handler handler) => On("HEAD", pattern, handler);

    /// <inheritdoc cref="Head(string, Handler)"/>
    public App Head(string pattern, Func<Event, Result> handler) => On("HEAD", pattern, handler);

    /// <inheritdoc cref="Head(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Head(string pattern, Func<Event, Task<Result>> handler) => On("HEAD", pattern, handler);

    /// <summary>Adds an OPTIONS route.</summary>
    [OverloadResolutionPriority(1)]
    public App Options(string pattern, Handler handler) => On("OPTIONS", pattern, handler);

    /// <inheritdoc cref="Options(string, Handler)"/>
    public App Options(string pattern, Func<Event, Result> handler) => On("OPTIONS", pattern, handler);

    /// <inheritdoc cref="Options(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Options(string pattern, Func<Event, Task<Result>> handler) => On("OPTIONS", pattern, handler);

    /// <summary>Adds a TRACE route.</summary>
    [OverloadResolutionPriority(1)]
    public App Trace(string pattern, Handler handler) => On("TRACE", pattern, handler);

    /// <inheritdoc cref="Trace(string, Handler)"/>
    public App Trace(string pattern, Func<Event, Result> handler) => On("TRACE", pattern, handler);

    /// <inheritdoc cref="Trace(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Trace(string pattern, Func<Event, Task<Result>> handler) => On("TRACE", pattern, handler);

    /// <summary>Adds a CONNECT route.</summary>
    [OverloadResolutionPriority(1)]
    public App Connect(string pattern, Handler handler) => On("CONNECT", pattern, handler);

    /// <inheritdoc cref="Connect(string, Handler)"/>
    public App Connect(string pattern, Func<Event, Result> handler) => On("CONNECT", pattern, handler);

    /// <inheritdoc cref="Connect(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Connect(string pattern, Func<Event, Task<Result>> handler) => On("CONNECT", pattern, handler);

    /// <summary>Adds a QUERY route.</summary>
    [OverloadResolutionPriority(1)]
    public App Query(string pattern, Handler handler) => On("QUERY", pattern, handler);

    /// <inheritdoc cref="Query(string, Handler)"/>
    public App Query(string pattern, Func<Event, Result> handler) => On("QUERY", pattern, handler);

    /// <inheritdoc cref="Query(string, Handler)"/>
    [OverloadResolutionPriority(-1)]
    public App Query(string pattern, Func<Event, Task<Result>> handler) => On("QUERY", pattern, handler);
}
