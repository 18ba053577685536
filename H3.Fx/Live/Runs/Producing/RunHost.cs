using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>
/// What runs need of a host. It is resolved once, since the services that it came from may be a scope's.
/// </summary>
internal sealed class RunHost
{
    private static readonly ConditionalWeakTable<object, RunHost> Known = [];

    private readonly IServiceScopeFactory? _scopes;

    public RunHost(HostContext context)
    {
        var services = (Context = context).Services;
        _scopes = services.GetService<IServiceScopeFactory>();
        Lifetime = services.GetService<IHostApplicationLifetime>();
        ShutdownTimeout = (services.GetService<IOptions<HostOptions>>()?.Value ?? new()).ShutdownTimeout;
    }

    public HostContext Context { get; }

    public IHostApplicationLifetime? Lifetime { get; }

    public TimeSpan ShutdownTimeout { get; }

    public bool IsStopping => Context.Stopping.IsCancellationRequested;

    public static RunHost Of(IServiceProvider services) => Known.GetValue(
        services.GetService<IServiceScopeFactory>() ?? (object)services, _ => new(HostContext.Of(services, [])));

    /// <summary>A scope for one run's source or hook, as the request of a run that no client has asked for.</summary>
    public DetachedEvent NewRequest(string id)
    {
        var request = new Exchange(new DefaultHttpContext(), Context with { Problems = null });
        var detached = new DetachedEvent(new(request), _scopes, CancellationToken.None);
        (detached.Event.Exchange.Method, detached.Event.Exchange.Path) = ("run", $"'{HttpText.OneLine(id)}'");
        return detached;
    }
}
