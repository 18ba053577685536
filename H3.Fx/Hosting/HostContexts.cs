using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>Gathers what an app needs from a host's services. Each of them is optional.</summary>
internal static class HostContexts
{
    public static HostContext Create(AppDefinition app, IServiceProvider services)
    {
        var host = HostContext.Of(services, app.Family.SelectMany(member => member.JsonContexts));
        ReportDiscardedApps(app, host.Logger);
        app.Warnings().ToList().ForEach(host.Logger.Mistake);

        var kestrel = services.GetService<IOptions<KestrelServerOptions>>()?.Value;
        return host with
        {
            Options = app.Settings.Aggregate(host.Options, (options, change) => change(options)),
            Isolate = static (e, handler) => e.Exchange.Host.Accessor is null
                ? handler(e)
                : CapturedCall.RunAsync(e, handler, CapturedCall.ContinueAsync),
            Problems = services.GetService<IProblemDetailsService>() is null
                ? null
                : services.GetService<IOptions<ProblemDetailsOptions>>()?.Value,
            Accessor = services.GetService<IHttpContextAccessor>(),
            ServerBodyLimit = (kestrel ?? new()).Limits.MaxRequestBodySize,
            HeaderEncoding = name => kestrel?.ResponseHeaderEncodingSelector(name),
        };
    }

    // Only a warning if the app has anything to serve, since an unused variant may yet be started.
    private static void ReportDiscardedApps(AppDefinition app, ILogger logger)
    {
        var mistakes = app.Family.SelectMany(member => member.Usage.Mistakes()).Distinct().Order().ToList();
        if (mistakes is [var first, ..] && app is { Entries: [], Layers: [] })
        {
            throw new InvalidOperationException($"This app has no routes. {first}");
        }

        mistakes.ForEach(logger.Mistake);
    }
}
