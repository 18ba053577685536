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
internal sealed class Trial
{
    private readonly ConcurrentDictionary<int, Visit> _visits = new();
    private int _connections;

    public IReadOnlyList<Visit> Visits => [.. _visits.Values.OrderBy(visit => visit.Id)];

    public int Connections => _connections;

    public Logs Logs { get; private set; }

    public async Task RunAsync(Plan plan, Place place, Uses uses)
    {
        await using var upstream = await StartUpstreamAsync();
        await using var site = await StartSiteAsync(plan, place, uses);
        Logs = site.Logs;

        // Of every three sequences, one has an HTTP/1.1 connection to itself and two share one of HTTP/2.
        await Task.WhenAll(plan.Sequences.Index().Chunk(3).Select(async three =>
        {
            using var one = ClientOf(site.Host.Urls.First(), HttpVersion.Version11);
            using var two = ClientOf(site.Host.Urls.Last(), HttpVersion.Version20);
            await Task.WhenAll(three.Select((sequence, at) => SendAllAsync(at == 0 ? one : two, sequence.Index)));
        }));

        var drained = Polling.UntilAsync(() => _visits.Values.All(visit => visit.IsIdle));
        if (await Record.ExceptionAsync(() => drained) is not null)
        {
            Visits.FirstOrDefault(visit => !visit.IsIdle)?.Report("A step hangs", "after its response");
        }

        async Task SendAllAsync(HttpClient client, int index)
        {
            Visit visit = null;
            foreach (var (at, (route, isSignedIn)) in plan.Sequences[index].Index())
            {
                visit = new((100 * index) + at, plan.Routes[route], isSignedIn, visit)
                {
                    Path = $"/{route}",
                    Version = client.DefaultRequestVersion,
                    Upstream = new(upstream.Urls.Single()),
                };
                if (!await SendAsync(client, _visits[visit.Id] = visit))
                {
                    return;
                }
            }
        }
    }

    /// <summary>False if the request hangs, and with it perhaps the connection.</summary>
    private static async Task<bool> SendAsync(HttpClient client, Visit visit)
    {
        string[] headers = [$"Id: {visit.Id}", $"Mark: {visit.MarkOf(null)}", $"User: {visit.MarkOf(null)}"];
        using var request = Http.Request($"POST {visit.Path}", null, visit.IsSignedIn ? headers : headers[..^1]);
        (request.Version, request.VersionPolicy) = (visit.Version, HttpVersionPolicy.RequestVersionExact);
        try
        {
            using var response = await client.SendAsync(request);
            visit.Reply = await Reply.OfAsync(response);
        }
        catch (HttpRequestException exception)
        {
            visit.Report("A transfer broke", exception.GetBaseException().Message);
        }
        catch (TaskCanceledException)
        {
            visit.Report("A request hangs", $"for {client.Timeout}");
            return false;
        }

        return true;
    }

    private Task<Site> StartSiteAsync(Plan plan, Place place, Uses uses) => new Setting(place)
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
        root.Use(Middleware.MapEvent(Arrive)), (app, route) => app.Mount($"/{route.Index}", Parts.AppOf(route.Item))));

    private Event Arrive(Event e)
    {
        var visit = _visits[int.Parse(e.Headers["Id"], provider: null)];
        visit.Previous?.NextArrived.TrySetResult();
        return e.With(Visit.Key, visit);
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
            var work = new Work(_visits[id], Step.All(_visits[id].Stack).ElementAt(number));
            var sent = $"{http.Request.Headers["Mark"]} {http.Request.Headers["User"]}";
            work.Visit.Inspect("The upstream was sent something of another request", "its headers", sent);
            await work.PauseAsync();
            http.Response.Headers["Mark"] = work.Mark;
            http.Response.Cookies.Append("upstream", work.Mark);
            http.Response.ContentLength = id % 2 == 0 ? work.Body(halves).Length : null;
            await work.WriteBodyAsync(http, halves);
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
