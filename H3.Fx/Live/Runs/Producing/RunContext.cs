using System.Collections.Immutable;

namespace H3.Fx;

/// <summary>Where a run's source or hook runs: its service scope, and the app that hears of its failures.</summary>
internal sealed class RunContext(string id, RunHost host, DetachedEvent request, ImmutableStack<Observer> observers)
    : IAsyncDisposable
{
    /// <summary>Under this key an exception's data has the id of the run that it failed.</summary>
    public const string IdKey = "h3fx.run.id";

    public RunHost Host => host;

    public Exchange Exchange => request.Event.Exchange;

    public IServiceProvider Services => request.Event.Services;

    private string Name => HttpText.OneLine(id);

    /// <summary>
    /// Copies a request. It must be called before any wait, since one that times out may end meanwhile.
    /// </summary>
    public static RunContext Of(string id, Event e) =>
        new(id, new(e.Exchange.Host), new(e, CancellationToken.None), e.Exchange.Route.Observers);

    public static RunContext Of(string id, RunHost host) => new(id, host, host.NewRequest(id), []);

    public void Lost(string cause, Exception? exception = null) => host.Context.Logger.RunLost(Name, cause, exception);

    /// <summary>The end that a failure gives, in the app's shape of errors.</summary>
    public RunEnd EndOf(Exception failure)
    {
        var end = RunEnd.Of(failure, Exchange);
        Exchange.Failures.Remove(failure);
        return end;
    }

    /// <summary>Logs a failure, and tells the OnError hooks of the apps that the run's request had entered.</summary>
    public async Task ReportAsync(Exception failure)
    {
        if (!HttpException.IsExpected(failure))
        {
            host.Context.Logger.RunFailed(Name, failure);
        }

        // One exception may fail many runs at once.
        lock (failure.Data)
        {
            failure.Data[IdKey] = id;
        }

        foreach (var hook in observers.SelectMany(observer => observer.Hooks.Error))
        {
            try
            {
                await hook(request.Event, failure);
            }
            catch (Exception exception)
            {
                host.Context.Logger.HookFailed(Exchange.Method, Exchange.Path, exception);
            }
        }
    }

    /// <summary>Waits for what its cleanup holds for, and disposes the scope. It never fails.</summary>
    public async ValueTask DisposeAsync()
    {
        try
        {
            await request.DisposeAsync();
        }
        catch (Exception exception)
        {
            host.Context.Logger.CleanupFailed(Exchange.Method, Exchange.Path, exception);
        }
    }
}
