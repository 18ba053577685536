using System.Collections.Concurrent;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Hosting.Server.Features;
using Microsoft.AspNetCore.Http.Features;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Testing;

/// <summary>Stands in for Kestrel under an otherwise ordinary host.</summary>
internal sealed partial class MemoryServer : IServer
{
    private readonly ConcurrentDictionary<MemoryConnection, Task> _open = new();
    private readonly ILogger _logger;
    private Func<MemoryConnection, Task>? _serve;

    public MemoryServer(ILogger<MemoryServer> logger)
    {
        _logger = logger;
        Features.Set<IServerAddressesFeature>(new ServerAddressesFeature());
    }

    public IFeatureCollection Features { get; } = new FeatureCollection();

    public Task StartAsync<TContext>(IHttpApplication<TContext> application, CancellationToken cancellationToken)
        where TContext : notnull
    {
        _serve = async connection =>
        {
            var context = application.CreateContext(connection.Features);
            var failure = await connection.ServeAsync(() => application.ProcessRequestAsync(context));
            if (failure is not null)
            {
                Unhandled(_logger, failure);
            }

            application.DisposeContext(context, failure);
        };
        return Task.CompletedTask;
    }

    public void Accept(MemoryConnection connection)
    {
        var serve =
            _serve ?? throw new HttpRequestException(HttpRequestError.ConnectionError, "The server has stopped.");

        // As over a socket, nothing ambient passes from the client to the server.
        using var suppressed = ExecutionContext.SuppressFlow();
        var serving = _open[connection] = Task.Run(() => serve(connection));
        serving.ContinueWith(done => _open.TryRemove(connection, out _), TaskScheduler.Default);
    }

    public async Task StopAsync(CancellationToken cancellationToken)
    {
        _serve = null;
        await Task.WhenAll(_open.Values)
            .WaitAsync(cancellationToken)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        AbortAll();
        await Task.WhenAll(_open.Values)
            .WaitAsync(TimeSpan.FromSeconds(1), CancellationToken.None)
            .ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
    }

    public void AbortAll()
    {
        // One that has just been served may still be listed, and its client has yet to read the end.
        foreach (var (connection, _) in _open.Where(open => !open.Value.IsCompleted))
        {
            connection.Abort();
        }
    }

    public void Dispose() => AbortAll();

    [LoggerMessage(LogLevel.Error, "An unhandled exception was thrown by the application.")]
    private static partial void Unhandled(ILogger logger, Exception exception);
}
