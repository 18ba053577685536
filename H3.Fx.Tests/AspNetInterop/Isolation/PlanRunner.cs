using System.Collections.Concurrent;
using System.Net;
using System.Net.Sockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Server.Kestrel.Core;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.AspNetInterop.Isolation;

/// <summary>Runs a plan on Kestrel, over HTTP/1.1 and HTTP/2 at once, with an upstream for its proxies.</summary>
internal sealed class PlanRunner
{
    private readonly ConcurrentDictionary<int, TrackedRequest> _requests = new();
    private int _connections;

    public IReadOnlyList<TrackedRequest> Requests => [.. _requests.Values.OrderBy(tracked => tracked.Id)];

    public int Connections => _connections;

    public Logs Logs { get; private set; }

    public async Task RunAsync(Plan plan, HostMode mode, Uses uses)
    {
        await using var upstream = await StartUpstreamAsync();
        await using var site = await StartSiteAsync(plan, mode, uses);
        Logs = site.Logs;

        // Of every three sequences, one has an HTTP/1.1 connection to itself and two share one of HTTP/2.
        await Task.WhenAll(plan.Sequences.Index().Chunk(3).Select(async three =>
        {
            using var one = ClientOf(site.Host.Urls.First(), HttpVersion.Version11);
            using var two = ClientOf(site.Host.Urls.Last(), HttpVersion.Version20);
            await Task.WhenAll(three.Select((sequence, at) => SendAllAsync(at == 0 ? one : two, sequence.Index)));
        }));

        var drained = Polling.UntilAsync(() => _requests.Values.All(tracked => tracked.IsIdle));
        if (await Record.ExceptionAsync(() => drained) is not null)
        {
            Requests.FirstOrDefault(tracked => !tracked.IsIdle)?.Report("A step hangs", "after its response");
        }

        async Task SendAllAsync(HttpClient client, int index)
        {
            TrackedRequest tracked = null;
            foreach (var (at, (route, isSignedIn)) in plan.Sequences[index].Index())
            {
                tracked = new((100 * index) + at, plan.Routes[route], isSignedIn, tracked)
                {
                    Path = $"/{route}",
                    Version = client.DefaultRequestVersion,
                    Upstream = new(upstream.Urls.Single()),
                };
                if (!await SendAsync(client, _requests[tracked.Id] = tracked))
                {
                    return;
                }
            }
        }
    }

    /// <summary>False if the request hangs, and with it perhaps the connection.</summary>
    private static async Task<bool> SendAsync(HttpClient client, TrackedRequest tracked)
    {
        string[] headers = [$"Id: {tracked.Id}", $"Mark: {tracked.MarkOf(null)}", $"User: {tracked.MarkOf(null)}"];
        using var request = Http.Request($"POST {tracked.Path}", null, tracked.IsSignedIn ? headers : headers[..^1]);
        (request.Version, request.VersionPolicy) = (tracked.Version, HttpVersionPolicy.RequestVersionExact);
        try
        {
            using var response = await client.SendAsync(request);
            tracked.Reply = await Reply.OfAsync(response);
        }
        catch (HttpRequestException exception)
        {
            tracked.Report("A transfer broke", exception.GetBaseException().Message);
        }
        catch (TaskCanceledException)
        {
            tracked.Report("A request hangs", $"for {client.Timeout}");
            return false;
        }

        return true;
    }

    private Task<Site> StartSiteAsync(Plan plan, HostMode mode, Uses uses) => new SiteOptions(mode)
    {
        Args = ["--shutdownTimeoutSeconds=1"],
        Services = services =>
            SlowServices.Add(uses.HasFlag(Uses.Accessor) ? services.AddHttpContextAccessor() : services),
        Host = builder => builder.WebHost.ConfigureKestrel(kestrel =>
        {
            kestrel.Listen(IPAddress.Loopback, 0, listen => listen.Protocols = HttpProtocols.Http1);
            kestrel.Listen(IPAddress.Loopback, 0, listen => listen.Protocols = HttpProtocols.Http2);
        }),
    }.StartAsync(root => plan.Routes.Index().Aggregate(
        root.Use(Middleware.MapEvent(OnArrival)),
        (app, route) => app.Mount($"/{route.Index}", RouteParts.AppOf(route.Item))));

    private Event OnArrival(Event e)
    {
        var tracked = _requests[int.Parse(e.Headers["Id"], provider: null)];
        tracked.Previous?.NextArrived.TrySetResult();
        return e.With(TrackedRequest.Key, tracked);
    }

    // Plain ASP.NET Core, so that every fault is the front server's.
    private async Task<WebApplication> StartUpstreamAsync()
    {
        var builder = WebApplication.CreateEmptyBuilder(new());
        builder.WebHost.UseKestrelCore().UseUrls("http://127.0.0.1:0").UseShutdownTimeout(TimeSpan.FromSeconds(1));
        builder.Services.AddRouting();
        var web = builder.Build();
        web.MapPost("/{id}/{number}/{halves}", async (int id, int number, string halves, HttpContext http) =>
        {
            var current = new StepContext(_requests[id], Step.All(_requests[id].Stack).ElementAt(number));
            var sent = $"{http.Request.Headers["Mark"]} {http.Request.Headers["User"]}";
            current.Request.CheckForLeak("The upstream was sent something of another request", "its headers", sent);
            await current.PauseAsync();
            http.Response.Headers["Mark"] = current.Mark;
            http.Response.Cookies.Append("upstream", current.Mark);
            http.Response.ContentLength = id % 2 == 0 ? current.Body(halves).Length : null;
            await current.WriteBodyAsync(http, halves);
        });
        await web.StartAsync();
        return web;
    }

    private HttpClient ClientOf(string url, Version version) => new(new SocketsHttpHandler
    {
        MaxConnectionsPerServer = 1,
        UseCookies = false,
        UseProxy = false,
        ConnectCallback = async (context, stop) =>
        {
            Interlocked.Increment(ref _connections);
            var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true };
            await socket.ConnectAsync(IPAddress.Loopback, context.DnsEndPoint.Port, stop);
            return new NetworkStream(socket, ownsSocket: true);
        },
    })
    {
        BaseAddress = new(url),
        DefaultRequestVersion = version,
        Timeout = Waiting.Limit,
    };
}
