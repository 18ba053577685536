using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx;

/// <summary>
/// A copy of a request, for work that goes on after the response, such as refreshing a cache. It has the same route,
/// headers, user and values, a service scope of its own, and no body.
/// </summary>
public sealed class DetachedEvent : IAsyncDisposable
{
    private readonly AsyncServiceScope? _scope;

    /// <summary>Copies a request that has not ended yet.</summary>
    /// <param name="e">The request.</param>
    /// <param name="cancellationToken">Cancels the copy's <see cref="Event.Aborted"/>, as disposal does.</param>
    public DetachedEvent(Event e, CancellationToken cancellationToken)
        : this(e, e.Exchange.Host.Services.GetService<IServiceScopeFactory>(), cancellationToken)
    {
    }

    internal DetachedEvent(Event e, IServiceScopeFactory? scopes, CancellationToken cancellationToken)
    {
        var host = e.Exchange.Host;
        var http = e.Read(Copies.Of);
        _scope = scopes?.CreateAsyncScope();
        (http.RequestServices, http.RequestAborted) = (_scope?.ServiceProvider!, cancellationToken);
        Event = e.On(new(http, host)
        {
            Route = new() { Endpoint = e.Endpoint, Errors = e.Exchange.Route.Errors },
            IsPrivate = e.IsPrivate,
            IsDetached = true,
        });
    }

    /// <summary>The copy.</summary>
    public Event Event { get; }

    /// <summary>
    /// Ends the copy as a request ends: waits for its sources to clean up, logs the failures that nothing recovered
    /// from, and disposes what it owns and its scope.
    /// </summary>
    public async ValueTask DisposeAsync()
    {
        await Event.Exchange.DismissAsync();
        await (_scope?.DisposeAsync() ?? default);
    }
}
