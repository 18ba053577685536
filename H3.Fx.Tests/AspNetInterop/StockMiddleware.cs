using System.Text;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.HttpLogging;
using Microsoft.AspNetCore.HttpOverrides;
using Microsoft.AspNetCore.Rewrite;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.Logging;

namespace H3.Fx.Tests.AspNetInterop;

/// <summary>Some of ASP.NET Core's own middleware, set up so that it has work to do on every request.</summary>
internal sealed record StockMiddleware(Action<IServiceCollection>? Add = null, Action<IApplicationBuilder>? Use = null)
{
    private const string LaterHeader = "Later-Client";

    /// <summary>In the order of a usual pipeline.</summary>
    public static readonly OrderedDictionary<string, StockMiddleware> ByName = new()
    {
        ["HTTP logging"] = new(
            services => services.AddHttpLogging(options =>
            {
                options.LoggingFields = HttpLoggingFields.All;
                options.MediaTypeOptions.AddText("application/*");
            }),
            web => web.UseHttpLogging()),
        ["developer exception page"] = new(null, web => web.UseDeveloperExceptionPage()),
        ["exception handler"] = new(services => services.AddProblemDetails(), web => web.UseExceptionHandler()),
        ["status code pages"] = new(null, web => web.UseStatusCodePages()),
        ["headers, paths and files"] = new(null, web => web
            .UseForwardedHeaders(new() { ForwardedHeaders = ForwardedHeaders.All })
            .UseHostFiltering().UseHsts().UseHttpsRedirection().UseHttpMethodOverride().UsePathBase("/base")
            .UseRewriter(new RewriteOptions().AddRedirect("^old$", "new"))
            .UseStaticFiles().UseCookiePolicy().UseWebSockets()),
        ["request decompression"] =
            new(services => services.AddRequestDecompression(), web => web.UseRequestDecompression()),
        ["request timeouts"] = new(
            services => services.AddRequestTimeouts(
                options => options.DefaultPolicy = new() { Timeout = TimeSpan.FromHours(1) }),
            web => web.UseRequestTimeouts()),
        ["rate limiter"] = new(
            services => services.AddRateLimiter(options => options.GlobalLimiter =
                PartitionedRateLimiter.Create<HttpContext, int>(
                    _ => RateLimitPartition.GetConcurrencyLimiter(0, _ => new() { PermitLimit = 1 }))),
            web => web.UseRateLimiter()),
        ["localization"] = new(null, web => web.UseRequestLocalization("de-DE")),
        ["CORS"] = new(services => services.AddCors(), web => web.UseCors(policy => policy.AllowAnyOrigin())),
        ["authentication, authorization and antiforgery"] = new(
            services =>
            {
                services.AddAntiforgery().AddAuthentication().AddCookie();
                services.AddAuthorizationBuilder()
                    .SetFallbackPolicy(new AuthorizationPolicyBuilder().RequireAssertion(_ => true).Build());
            },
            web => web.UseAuthentication().UseAuthorization().UseAntiforgery()),
        ["session"] = new(services => services.AddDistributedMemoryCache().AddSession(), web => web.UseSession()),
        ["response caching"] = new(services => services.AddResponseCaching(), web => web.UseResponseCaching())
        {
            Caches = true,
        },
        ["output caching"] = new(
            services => services.AddOutputCache(options => options.AddBasePolicy(policy => policy.Cache())),
            web => web.UseOutputCache())
        {
            Caches = true,
        },
        ["compression"] = new(
            services => services.AddResponseCompression(options => options.MimeTypes = ["*/*"]),
            web => web.UseResponseCompression())
        {
            Compresses = true,
        },
    };

    public HostMode Mode { get; init; }

    public bool Caches { get; init; }

    public bool Compresses { get; init; }

    /// <summary>A later client gets no further than the middleware, so that all it can have is from a cache.</summary>
    public SiteOptions SiteOptions => new(Mode)
    {
        Services = Add ?? (_ => { }),
        Front = Use is null ? null : Use + (web => web.Use((http, next) =>
            IsLater(http) ? Results.NotFound("Not stored.").ExecuteAsync(http) : next(http))),
    };

    /// <summary>Combines the middleware whose names are joined by " + ", outermost first, or "all".</summary>
    public static StockMiddleware Named(string names, HostMode mode) =>
        (names == "all" ? [.. ByName.Keys] : names.Split(" + ")).Select(name => ByName[name]).Aggregate(
            new StockMiddleware { Mode = mode },
            (all, next) => all with
            {
                Add = all.Add + next.Add,
                Use = all.Use + next.Use,
                Caches = all.Caches || next.Caches,
                Compresses = all.Compresses || next.Compresses,
            });

    public static bool IsLater(HttpContext http) => http.Request.Headers.ContainsKey(LaterHeader);

    public App Around(App outer, App app) => Use is null ? app : outer
        .Use(Middleware.MapResult(result => Caches ? result.WithHeader("Cache-Control", "public, max-age=99") : result))
        .Mount("/", app);

    /// <summary>Leaves out the later client, and an exception page's repeat of what the server logs.</summary>
    public ILogger FilterLog(string category, ILogger log, Func<bool> isOver) => Use is null ? log : new Filtered(
        log,
        exception => !isOver() && !(exception is Fx.Interpreter.BrokenResponseException
            && category.StartsWith("Microsoft.AspNetCore.Diagnostics", StringComparison.Ordinal)));

    public async Task CheckCacheAsync(HttpClient client, Trace trace)
    {
        if (!Caches)
        {
            return;
        }

        using var request = Http.Request("/", null, $"{LaterHeader}: 1", "Origin: https://elsewhere.example");
        (request.Version, request.VersionPolicy) = (client.DefaultRequestVersion, client.DefaultVersionPolicy);
        using var response = await client.SendAsync(request);
        var body = Encoding.Latin1.GetString(await response.Content.ReadAsByteArrayAsync());
        var isWhole = trace is { Outcome: OutcomeKind.Completed, Plan: { Bodiless: Bodiless.No, Upload: null } };
        if (isWhole && trace.Subject.Request.Method == "GET")
        {
            Assert.Equal(trace.Expected + trace.Subject.Format!.End(trace.Items.Count), body);
        }
        else if (trace.Plan.Bodiless != Bodiless.Discarded)
        {
            Assert.False(response.IsSuccessStatusCode, $"A cache kept a body that was {trace.Outcome}. {trace.Plan}");
        }
    }

    private sealed class Filtered(ILogger log, Func<Exception?, bool> isLogged) : ILogger
    {
        public IDisposable? BeginScope<TState>(TState state) where TState : notnull => null;

        public bool IsEnabled(LogLevel logLevel) => true;

        public void Log<TState>(
            LogLevel logLevel, EventId eventId, TState state, Exception? exception,
            Func<TState, Exception?, string> formatter)
        {
            if (isLogged(exception))
            {
                log.Log(logLevel, eventId, state, exception, formatter);
            }
        }
    }
}
