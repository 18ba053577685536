using System.Collections.Concurrent;
using System.Collections.ObjectModel;
using System.Diagnostics;
using System.IO.Compression;
using System.Security.Claims;
using System.Threading.RateLimiting;
using Microsoft.AspNetCore.Authentication;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.DataProtection;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc.Testing;
using Microsoft.Extensions.DependencyInjection;
using OpenTelemetry;
using OpenTelemetry.Metrics;
using OpenTelemetry.Trace;

namespace H3.Fx.Tests.Hosting;

/// <summary>H3.Fx inside ASP.NET Core and ASP.NET Core inside H3.Fx, with the real parts.</summary>
[Collection(nameof(Interpreter.SocketTests))]
public class AspNetTests
{
    [Fact]
    public async Task A_mounted_app_takes_over_one_route_at_a_time()
    {
        var app = new App()
            .Use(Middleware.MapResult(result => result.WithHeader("By", "h3")))
            .Get("/items/:id", e => $"h3 {e.Params["id"]}")
            .Post("/declined", async e => await e.Body.ReadTextAsync() == "mine" ? "h3" : Result.Pass());
        await using var web = await HostAsync(web =>
        {
            web.UsePathBase("/base").Mount("/api", app);
            web.MapPut("/api/items/{id}", () => "host put");
            web.MapPost("/api/declined", (HttpRequest request) => new StreamReader(request.Body).ReadToEndAsync());
            web.MapGet("/other", () => "host");
        });
        using var client = Client(web);

        Assert.Equal(
            ("h3 a%2Fb", "h3 a/b"),
            (await client.GetStringAsync("/base/api/items/a%252Fb"), await client.GetStringAsync("/api/items/a%2Fb")));
        Assert.Equal("host put", (await client.AskAsync("PUT /api/items/1")).Body);
        Assert.True(
            await client.AskAsync("POST /api/declined", new StringContent("yours")) is { Body: "yours" } declined
                && declined["By"] is null);
        Assert.True(await client.AskAsync("/other") is { Body: "host" } other && other["By"] is null);
        Assert.Equal(404, (await client.AskAsync("/missing")).Status);
    }

    [Fact]
    public async Task Authentication_gives_the_user_and_policies_guard_routes()
    {
        await using var server = await new App()
            .WithServices(services =>
            {
                services.AddDataProtection().UseEphemeralDataProtectionProvider();
                services.AddAuthentication()
                    .AddCookie(options => (options.LoginPath, options.AccessDeniedPath) = ("/login", "/denied"));
                services.AddAuthorizationBuilder().AddPolicy("admin", policy => policy.RequireUserName("ada"));
            })
            .Get(
                "/in/:name", e =>
                    Result.Native(http =>
                        http.SignInAsync(new(new ClaimsIdentity([new(ClaimTypes.Name, e.Params["name"])], "test")))))
            .Use("/admin", Middleware.Authorize("admin"))
            .Get("/admin", e => e.User.Identity!.Name!)
            .ListenAsync();
        using var client = server.CreateClient();
        async Task<Reply> AsAsync(string name) =>
            await client.AskAsync(
                "/admin", null, $"Cookie: {(await client.AskAsync($"/in/{name}"))["Set-Cookie"]!.Split(';')[0]}");

        Assert.Contains("/login", (await client.AskAsync("/admin"))["Location"]);
        Assert.Contains("/denied", (await AsAsync("bob"))["Location"]);
        Assert.Equal("ada", (await AsAsync("ada")).Body);
        Assert.Equal(401, (await new App().Use(Middleware.Authorize()).AskAsync()).Status);
    }

    [Fact]
    public async Task The_rate_limiter_holds_its_permit_until_a_stream_has_ended()
    {
        var key = new EventKey<string>();
        await using var server = await new App()
            .WithServices(services =>
                services.AddRateLimiter(options => (options.RejectionStatusCode, options.GlobalLimiter) = (429,
                    PartitionedRateLimiter.Create<HttpContext, int>(
                        _ => RateLimitPartition.GetConcurrencyLimiter(0, _ => new() { PermitLimit = 1 })))))
            .Use(async (e, next) => (await next(e.With(key, "carried"))).WithHeader("Request-Id", "7"))
            .Use(Middleware.AspNet(web => web.UseRateLimiter()))
            .Get("/:id", e => Result.EventStream(Sources.Of($"{e.Get(key)} {e.Params["id"]}").ThenWait()))
            .ListenAsync();
        using var client = server.CreateClient();

        using var first = await client.OpenAsync("/1");
        var second = await client.AskAsync("/2");

        Assert.Equal((429, "7"), (second.Status, second["Request-Id"]));
        Assert.Equal(["7"], first.Headers.GetValues("Request-Id"));
        Assert.Equal("carried 1", (await first.Content.ReadEventsAsync<string>().FirstAsync().Soon()).Data);
    }

    [Fact]
    public async Task Compression_applies_and_classic_middleware_cannot_hide_a_failure()
    {
        var (logs, outcomes) = (new Logs(), new ConcurrentBag<OutcomeKind>());
        var app = new App()
            .OnOutcome((_, outcome) => outcomes.Add(outcome.Kind))
            .WithServices(services => services.AddResponseCompression())
            .Use(
                Middleware.AspNet(
                    web => web.Use((http, next) => Record.ExceptionAsync(() => next(http))).UseResponseCompression()))
            .Get("/good", _ => Result.JsonArray(Enumerable.Range(0, 50_000)))
            .Get("/bad", _ => Result.JsonArray(Sources.Of(1).ThenThrow()));
        await using (var server = await app.ListenAsync(logs))
        {
            using var client = server.CreateClient();
            using var good = await client.OpenAsync("/good", "Accept-Encoding: gzip");
            using var reader =
                new StreamReader(new GZipStream(await good.Content.ReadAsStreamAsync(), CompressionMode.Decompress));

            Assert.Equal($"[{string.Join(',', Enumerable.Range(0, 50_000))}]", await reader.ReadToEndAsync());
            await Assert.ThrowsAsync<HttpRequestException>(
                () => client.AskAsync("/bad", null, "Accept-Encoding: gzip"));
        }

        Assert.Equal([OutcomeKind.Completed, OutcomeKind.SourceFailed], outcomes.Order());
        Assert.Single(logs.Errors);
    }

    [Fact]
    public async Task Timings_are_added_to_those_that_native_code_wrote()
    {
        var native = Result.Native(http =>
        {
            http.Response.Headers["Server-Timing"] = "db;dur=1";
            return Task.CompletedTask;
        });

        var reply = await native.WithServerTiming("app", TimeSpan.FromMilliseconds(2)).SentAsync();

        Assert.Equal(["db;dur=1", "app;dur=2"], reply.Headers["Server-Timing"]);
    }

    [Fact]
    public async Task WebApplicationFactory_can_host_an_app_that_calls_RunAsync()
    {
        await using var factory = new WebApplicationFactory<Program>()
            .WithWebHostBuilder(web => web.UseSetting("Logging:LogLevel:Default", "None"));
        using var client = factory.CreateClient();

        Assert.Equal("<h1>Hello a b</h1>", await client.GetStringAsync("/hello/a%20b"));
        Assert.Equal(0, (await client.GetEventsAsync<int>("/ticks").FirstAsync().Soon()).Data);
    }

    [Fact]
    public async Task OpenTelemetry_sees_the_route_the_open_streams_the_outcomes_and_the_drops()
    {
        var (metrics, activities) = (new List<MetricSnapshot>(), new ObservableCollection<Activity>());
        var (traced, route) = (new Once<Activity>(), $"/{Guid.NewGuid():N}/:id");
        activities.CollectionChanged += (_, change) =>
            change.NewItems!.Cast<Activity>()
                .Where(a => a.DisplayName.EndsWith(route, StringComparison.Ordinal))
                .ToList()
                .ForEach(traced.Set);
        using var meters = Sdk.CreateMeterProviderBuilder()
            .AddMeter("H3.Fx", "Microsoft.AspNetCore.Hosting")
            .AddInMemoryExporter(metrics)
            .Build();
        using var tracer = Sdk.CreateTracerProviderBuilder()
            .AddSource("Microsoft.AspNetCore")
            .AddInMemoryExporter(activities)
            .Build();
        var app = new App().Get(route, e =>
        {
            var sink = new EventSink(e);
            _ = Enumerable.Range(0, 3).Select(n => sink.PushAsync(n)).ToList();
            return Result.EventStream(sink);
        }).WithRouteOptions(options => options with { PushBufferCapacity = 1 });

        await Assert.ThrowsAsync<HttpRequestException>(() => app.AskAsync(route.Replace(":id", "7")));
        meters.ForceFlush();

        Assert.Equal(route, (await traced).GetTagItem("http.route"));
        Assert.Contains($"http.route={route}", Tags("http.server.request.duration"));
        Assert.Contains("h3fx.outcome=source_failed", Tags("h3fx.responses"));
        Assert.Contains("h3fx.policy=Disconnect", Tags("h3fx.messages.dropped"));
        Assert.Contains(metrics, metric => metric.Name == "h3fx.streams.open");

        List<string> Tags(string name)
        {
            var tags = new List<string>();
            foreach (var point in metrics.Where(metric => metric.Name == name)
                .SelectMany(metric => metric.MetricPoints))
            {
                foreach (var (key, value) in point.Tags)
                {
                    tags.Add($"{key}={value}");
                }
            }

            return tags;
        }
    }

    private static HttpClient Client(WebApplication web) => new() { BaseAddress = new(web.Urls.First()) };

    private static async Task<WebApplication> HostAsync(Action<WebApplication> configure)
    {
        var builder = WebApplication.CreateSlimBuilder([.. Http.NoFileWatching, "--urls=http://127.0.0.1:0"]);
        Logs.Silence(builder);
        var web = builder.Build();
        configure(web);
        await web.StartAsync();
        return web;
    }
}
