using System.Net.WebSockets;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;
using Microsoft.Extensions.FileProviders;

namespace H3.Fx.Benchmarks;

/// <summary>
/// The same workloads in Minimal APIs. Where it has no result type, each item is written and sent in turn.
/// </summary>
internal static class MinimalServer
{
    private static readonly Hub<Tick> Topic = new();
    private static readonly Hub<Chat> Room = new();

    public static Task RunAsync(string[] args)
    {
        var builder = WebApplication.CreateSlimBuilder(args);
        if (Shop.IsGenerated(args))
        {
            builder.Services.ConfigureHttpJsonOptions(
                json => json.SerializerOptions.TypeInfoResolverChain.Insert(0, ShopJson.Default));
        }

        builder.Services.AddResponseCompression().AddOutputCache();
        var app = builder.Build();

        // Middleware is kept to the path that needs it, so that other workloads pay only for these tests.
        app.UseWhen(http => http.Request.Path.Value == "/socket", branch => branch.UseWebSockets());
        app.UseWhen(http => http.Request.Path.Value == "/compressed", branch => branch.UseResponseCompression());
        app.UseWhen(http => http.Request.Path.Value == "/cached", branch => branch.UseOutputCache());
        MapRealistic(app);
        MapBestCases(app);
        app.MapGet("/heap", Probes.HeapBytes);
        app.MapGet("/jit", Probes.JitTicks);
        return app.RunAsync();
    }

    private static void MapRealistic(WebApplication app)
    {
        app.MapGet("/tokens/{count}", (int count) => TypedResults.ServerSentEvents(Shop.Tokens(count)));
        app.MapGet("/events/{count}", (int count) => TypedResults.ServerSentEvents(Shop.Events(count)));
        app.MapGet("/rows/{count}", (int count) => Shop.Rows(count));
        app.MapGet("/list", () => Shop.Page);
        app.MapPost("/shops/{shop}/orders", (int shop, bool express, Order order) => Shop.Place(shop, express, order));
        app.MapGet("/room", (CancellationToken aborted) => TypedResults.ServerSentEvents(Room.SubscribeAsync(aborted)));
        app.MapPost("/say", (Chat chat) =>
        {
            Room.Publish(chat);
            return TypedResults.NoContent();
        });
        app.MapGet("/mapped", () => TypedResults.ServerSentEvents(Shop.Summarise(Shop.Events(2000))));
        app.MapGet("/compressed", () => Shop.Rows(5000));
        app.MapGet("/cached", Shop.NextCatalogue).CacheOutput(policy => policy.Expire(TimeSpan.FromDays(1)));
        app.MapGet("/socket", EchoAsync);
        app.MapGet("/silent", () => TypedResults.ServerSentEvents(Shop.Silent()));
    }

    private static void MapBestCases(WebApplication app)
    {
        app.UseStaticFiles(
            new StaticFileOptions { RequestPath = "/files", FileProvider = new PhysicalFileProvider(Sources.Files) });
        for (var n = 0; n < Sources.Routes; n++)
        {
            app.MapGet($"/params/r{n}/{{owner}}/{{repo}}", (string owner, string repo) => $"{owner} {repo}");
        }

        app.MapPost("/echo", (Tick tick) => tick);
        app.MapGet("/text", () => "Hello, World!");
        app.MapGet("/json", () => new Tick(1, "item", 1.5));
        app.MapGet("/sse", () => TypedResults.ServerSentEvents(Sources.Ready()));
        app.MapGet("/sse-yield", () => TypedResults.ServerSentEvents(Sources.Yielding()));
        app.MapGet("/array", Sources.Ready);
        app.MapGet("/lines", async (HttpResponse response, CancellationToken aborted) =>
        {
            response.ContentType = "application/jsonl";
            await foreach (var tick in Sources.Ready().WithCancellation(aborted))
            {
                await response.WriteAsync(JsonSerializer.Serialize(tick, JsonSerializerOptions.Web) + "\n", aborted);
            }
        });
        app.MapGet("/chunks", async (HttpResponse response, CancellationToken aborted) =>
        {
            await foreach (var chunk in Sources.Chunks().WithCancellation(aborted))
            {
                await response.Body.WriteAsync(chunk, aborted);
            }
        });
        app.MapGet("/topic", (CancellationToken aborted) =>
            TypedResults.ServerSentEvents(Topic.SubscribeAsync(aborted)));
        app.MapGet("/publish/{count}", async (int count) =>
        {
            await foreach (var tick in Sources.Yielding().Take(count))
            {
                Topic.Publish(tick);
            }
        });
    }

    private static async Task EchoAsync(HttpContext http)
    {
        using var socket = await http.WebSockets.AcceptWebSocketAsync();
        var buffer = new byte[4096].AsMemory();
        try
        {
            while (await socket.ReceiveAsync(buffer, http.RequestAborted) is
                { MessageType: not WebSocketMessageType.Close } part)
            {
                await socket.SendAsync(buffer[..part.Count], part.MessageType, part.EndOfMessage, http.RequestAborted);
            }

            await socket.CloseAsync(WebSocketCloseStatus.NormalClosure, null, http.RequestAborted);
        }
        catch (WebSocketException)
        {
            // The client left without a closing handshake.
        }
    }
}
