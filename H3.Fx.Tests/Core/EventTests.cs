using System.Net;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Core;

public class EventTests
{
    [Fact]
    public void With_carries_a_value_inward_only()
    {
        var (key, twin) = (new EventKey<int>("user"), new EventKey<int>("user"));
        var outer = EventBuilder.Get().Build();

        var inner = outer.With(key, 1).With(twin, 9).With(key, 2);

        Assert.Equal((2, 9, false), (inner.Get(key), inner.Get(twin), outer.TryGet(key, out _)));
        Assert.Contains("'user'", Assert.Throws<KeyNotFoundException>(() => outer.Get(key)).Message);
    }

    [Fact]
    public async Task It_shows_the_request_on_kestrel()
    {
        await using var server = await new App()
            .Get("/**", e => $"{e.Url.AbsoluteUri} {e.ClientAddress} {e.LastEventId} {e.Headers["x-a"]} "
                + $"{e.Headers.All("X-A").Count} {e.Headers.Count()}")
            .ListenAsync();

        var reply = await server.AskRawAsync("/a%3Fb/%C3%A9?q=1", "X-A: 1\r\nX-A: 2\r\nLast-Event-ID: 表\r\n");

        Assert.Equal($"http://localhost/a%3Fb/%C3%A9?q=1 {IPAddress.Loopback} 表 1 2 4", reply.Body);
    }

    [Fact]
    public async Task Method_checks_count_head_as_get()
    {
        var app = new App().All("/", e =>
        {
            e.RequireMethod("get", "POST");
            return Result.NoContent();
        });

        Assert.Equal(204, (await app.AskAsync("HEAD /")).Status);
        Assert.True(await app.AskAsync("PUT /") is { Status: 405 } refused && refused["Allow"] == "GET, HEAD, POST");
    }

    [Fact]
    public async Task Owned_resources_and_scoped_services_last_until_the_body_has_ended()
    {
        var order = new List<string>();
        await new App().WithServices(services => services.AddScoped(_ => new Resource("scoped", order))).Get("/", e =>
        {
            e.Services.GetRequiredService<Resource>();
            e.Own(e.Own(new Resource("first", order)));
            e.Own(new AsyncResource(order));
            return Result.Iterable(Sources.Of("body").Do(order.Add));
        }).AskAsync();

        Assert.Equal(["body", "second, which throws", "first", "scoped"], order);
    }

    [Fact]
    public async Task After_its_request_an_event_keeps_its_own_data_and_refuses_the_servers()
    {
        var kept = new Once<Event>();
        await new App().OnRequest(kept.Set).Get("/:id", _ => "").AskAsync("/7?q=1");
        var (e, order) = (await kept, new List<string>());

        e.Own(new Resource("late", order));

        Assert.Equal(
            ("GET /7", "7", "1", true),
            (e.ToString(), e.Params["id"], e.Query["q"], e.Aborted.IsCancellationRequested));
        Assert.Equal(["late"], order);
        Assert.Throws<ObjectDisposedException>(() => e.Headers["Host"]);
        Assert.Throws<ObjectDisposedException>(() => e.Services);
        Assert.Throws<ObjectDisposedException>(() => e.User);
        await Assert.ThrowsAsync<ObjectDisposedException>(() => e.Body.ReadTextAsync().AsTask());
    }

    private sealed class Resource(string name, List<string> order) : IDisposable
    {
        public void Dispose() => order.Add(name);
    }

    private sealed class AsyncResource(List<string> order) : IAsyncDisposable
    {
        public ValueTask DisposeAsync()
        {
            order.Add("second, which throws");
            throw new IOException();
        }
    }
}
