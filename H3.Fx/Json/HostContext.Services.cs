using System.Diagnostics.Metrics;
using System.Text.Json.Serialization.Metadata;
using Microsoft.AspNetCore.Http.Json;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Abstractions;
using Microsoft.Extensions.Options;

namespace H3.Fx;

internal sealed partial record HostContext
{
    /// <summary>What a host's services give to any code, with or without an app. Each of them is optional.</summary>
    public static HostContext Of(IServiceProvider services, IEnumerable<IJsonTypeInfoResolver> jsonContexts) => new(
        services,
        OptionsBinder.Bind(services.GetService<IConfiguration>()),
        services.GetService<TimeProvider>() ?? TimeProvider.System,
        services.GetService<ILoggerFactory>()?.CreateLogger("H3.Fx") ?? NullLogger.Instance,
        services.GetService<IMeterFactory>()?.Create(Metrics.MeterName) is { } meter ? new(meter) : Metrics.Shared,
        services.GetService<IHostEnvironment>()?.IsDevelopment() ?? false,
        services.GetService<IHostApplicationLifetime>()?.ApplicationStopping ?? default)
    {
        Json = new((services.GetService<IOptions<JsonOptions>>()?.Value ?? new()).SerializerOptions, jsonContexts),
    };
}
