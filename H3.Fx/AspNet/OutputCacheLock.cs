using System.Collections.Concurrent;
using System.Runtime.CompilerServices;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Extensions;
using Microsoft.AspNetCore.OutputCaching;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>
/// ASP.NET Core's output cache has the requests for one URL wait until the first has ended, which a stream never does.
/// This policy lets the later clients of a stream past. They get a key of their own, since a policy that runs
/// afterwards would turn the lock on again.
/// </summary>
internal sealed class OutputCacheLock : IOutputCachePolicy
{
    private const string OwnKey = "H3.Fx.Stream";

    private readonly ConcurrentDictionary<string, OutputCacheContext> _first = [];

    /// <summary>
    /// Joins a host's base policies. With none it must not, or the cache would take up every request.
    /// </summary>
    public static void Install(IServiceProvider services)
    {
        if (services.GetService<IOptions<OutputCacheOptions>>()?.Value is { } options && HasBasePolicies(options))
        {
            options.AddBasePolicy(new OutputCacheLock());
        }
    }

    /// <summary>The metadata to add to a route's. An endpoint has only one policy, so the route's own stays.</summary>
    public static object[] For(RouteInfo route) =>
        route.Items.OfType<OutputCacheAttribute>().Any() && !route.Items.OfType<IOutputCachePolicy>().Any()
            ? [new OutputCacheLock()]
            : [];

    public ValueTask CacheRequestAsync(OutputCacheContext context, CancellationToken cancellation)
    {
        var request = context.HttpContext.Request;
        if (!AsksForStream(request))
        {
            return default;
        }

        var path = UriHelper.BuildRelative(request.PathBase, request.Path).ToUpperInvariant();
        if (_first.TryAdd(path, context))
        {
            context.HttpContext.Response.OnCompleted(() => Task.FromResult(_first.TryRemove(path, out _)));
        }
        else
        {
            context.CacheVaryByRules.VaryByValues[OwnKey] = $"{Guid.NewGuid()}";
        }

        return default;
    }

    public ValueTask ServeFromCacheAsync(OutputCacheContext context, CancellationToken cancellation) => default;

    public ValueTask ServeResponseAsync(OutputCacheContext context, CancellationToken cancellation)
    {
        context.AllowCacheStorage &= !context.CacheVaryByRules.VaryByValues.ContainsKey(OwnKey);
        return default;
    }

    private static bool HasBasePolicies(OutputCacheOptions options)
    {
        try
        {
            return BasePoliciesOf(options) is [_, ..];
        }
        catch (MissingMethodException)
        {
            return false;
        }
    }

    [UnsafeAccessor(UnsafeAccessorKind.Method, Name = "get_BasePolicies")]
    private static extern List<IOutputCachePolicy>? BasePoliciesOf(OutputCacheOptions options);

    private static bool AsksForStream(HttpRequest request) => request.Headers.SecWebSocketVersion.Count > 0
        || request.Headers.Accept.ToString().Contains(MediaTypes.EventStream, StringComparison.OrdinalIgnoreCase);
}
