using System.Collections.Concurrent;
using System.Net.ServerSentEvents;
using System.Runtime.CompilerServices;
using System.Text.Json;
using System.Threading.Channels;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.FileProviders;

namespace H3.Fx.Benchmarks;

/// <summary>
/// The same workloads in Minimal APIs. Where it has no result type, each item is written and sent in turn.
/// </summary>
internal static class MinimalServer
{
    private static readonly ConcurrentDictionary<Channel<SseItem<Tick>>, bool> Clients = new();

    public static Task RunAsync(string[] args)
    {
        var app = WebApplication.CreateSlimBuilder(args).Build();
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
        app.MapGet("/topic", (CancellationToken aborted) => TypedResults.ServerSentEvents(SubscribeAsync(aborted)));
        app.MapGet("/publish/{count}", PublishAsync);
        app.MapGet("/heap", () => $"{GC.GetTotalMemory(forceFullCollection: true)}");
        return app.RunAsync();
    }

    private static async Task PublishAsync(int count)
    {
        await foreach (var tick in Sources.Yielding().Take(count))
        {
            var item = new SseItem<Tick>(tick) { EventId = $"{tick.Id}" };
            foreach (var (client, _) in Clients)
            {
                client.Writer.TryWrite(item);
            }
        }
    }

    private static async IAsyncEnumerable<SseItem<Tick>> SubscribeAsync(
        [EnumeratorCancellation] CancellationToken aborted)
    {
        var channel = Channel.CreateBounded<SseItem<Tick>>(4096);
        Clients[channel] = true;
        try
        {
            // Without an event, the headers would not be sent.
            yield return new(null!);
            await foreach (var item in channel.Reader.ReadAllAsync(aborted))
            {
                yield return item;
            }
        }
        finally
        {
            Clients.TryRemove(channel, out _);
        }
    }
}
