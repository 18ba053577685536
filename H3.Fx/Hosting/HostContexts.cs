using System.Diagnostics.Metrics;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;

namespace H3.Fx;

/// <summary>Gathers what an app needs from a host's services. Each of them is optional.</summary>
internal static class HostContexts
{
    public static HostContext Create(AppDefinition app, IServiceProvider services)
    {
        var logger = services.GetService<ILoggerFactory>()?.CreateLogger("H3.Fx") ?? NullLogger.Instance;
        ReportDiscardedApps(app, logger);
        app.Warnings().ToList().ForEach(logger.Mistake);

        var configured = OptionsBinder.Bind(services.GetService<IConfiguration>());
        var json = services.GetService<IOptions<JsonOptions>>()?.Value ?? new JsonOptions();
        var kestrel = services.GetService<IOptions<KestrelServerOptions>>()?.Value;
        return new(
            services,
            app.Settings.Aggregate(configured, (options, change) => change(options)),
            services.GetService<TimeProvider>() ?? TimeProvider.System,
            logger,
            new Metrics(services.GetService<IMeterFactory>()?.Create(Metrics.MeterName) ?? Metrics.SharedMeter),
            services.GetService<IHostEnvironment>()?.IsDevelopment() ?? false,
            services.GetService<IHostApplicationLifetime>()?.ApplicationStopping ?? default)
        {
            Json = new(json.SerializerOptions, app.Family.SelectMany(member => member.JsonContexts)),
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
