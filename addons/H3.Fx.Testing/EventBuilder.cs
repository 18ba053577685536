using System.Collections.Immutable;
using System.IO.Pipelines;
using System.Security.Claims;
using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Testing;

/// <summary>Describes a request, so that a handler can be called as the plain function it is.</summary>
/// <param name="Method">The request's method.</param>
/// <param name="Target">Its path and query, or a whole URL.</param>
public sealed record EventBuilder(string Method = "GET", string Target = "/")
{
    private static readonly HostContext DefaultHost = HostFor(new ServiceCollection().BuildServiceProvider());

    /// <summary>The services, which may include a <see cref="TimeProvider"/> and JSON options.</summary>
    public IServiceProvider? Services { get; init; }

    /// <summary>The settings.</summary>
    public H3Options? Options { get; init; }

    /// <summary>The signed-in user.</summary>
    public ClaimsPrincipal? User { get; init; }

    /// <summary>Cancelling this is the client's leaving.</summary>
    public CancellationToken Aborted { get; init; }

    internal ReadOnlyMemory<byte>? Body { get; private init; }

    /// <summary>Whether it asks as an EventSource does, which comes back after a clean end.</summary>
    internal bool Reconnects => Method == "GET" && Headers.Exists(header =>
        ResponseHeaders.Same(header.Key, "Accept") && header.Value.Contains(MediaTypes.EventStream));

    private ImmutableList<KeyValuePair<string, string>> Headers { get; init; } = [];

    private ImmutableDictionary<string, string> Params { get; init; } = [];

    /// <summary>A GET request.</summary>
    public static EventBuilder Get(string target = "/") => new("GET", target);

    /// <summary>A POST request.</summary>
    public static EventBuilder Post(string target = "/") => new("POST", target);

    /// <summary>Adds a header line.</summary>
    public EventBuilder WithHeader(string name, string value) => this with { Headers = Headers.Add(new(name, value)) };

    /// <summary>Adds a cookie.</summary>
    public EventBuilder WithCookie(string name, string value) =>
        WithHeader("Cookie", $"{name}={Uri.EscapeDataString(value)}");

    /// <summary>Sets a route parameter, as the router would have.</summary>
    public EventBuilder WithParam(string name, string value) => this with { Params = Params.SetItem(name, value) };

    /// <summary>Sets the body.</summary>
    public EventBuilder WithBody(ReadOnlyMemory<byte> bytes, string contentType = MediaTypes.Bytes) =>
        (this with { Body = bytes, Headers = Headers.RemoveAll(h => ResponseHeaders.Same(h.Key, "Content-Type")) })
        .WithHeader("Content-Type", contentType);

    /// <summary>Sets the body to text in UTF-8.</summary>
    public EventBuilder WithBody(string text, string contentType = MediaTypes.Text) =>
        WithBody(Encoding.UTF8.GetBytes(text), contentType);

    /// <summary>Sets the body to a value's JSON.</summary>
    public EventBuilder WithJson<T>(T value) =>
        WithBody(JsonSerializer.SerializeToUtf8Bytes(value, JsonSerializerOptions.Web), MediaTypes.Json);

    /// <summary>A new event for the request. <see cref="EventEnding.EndAsync"/> ends it.</summary>
    public Event Build()
    {
        var connection = Connect(PipeScheduler.ThreadPool);
        connection.Request.Body = new MemoryStream(Body?.ToArray() ?? []);
        connection.RequestAborted = Aborted;
        var exchange = new Exchange(ContextFor(connection), Host()) { IsDetached = true };
        EventEnding.Register(exchange);
        return new Event(exchange).WithRoute(null, new([.. Params.Keys], [.. Params.Values]));
    }

    internal HostContext Host()
    {
        var host = Services is null ? DefaultHost : HostFor(Services);
        return host with { Options = Options ?? host.Options };
    }

    internal HttpContext ContextFor(MemoryConnection connection) =>
        new DefaultHttpContext(connection.Features) { User = User ?? new(new ClaimsIdentity()) };

    internal MemoryConnection Connect(PipeScheduler scheduler)
    {
        var headers = new HeaderDictionary { ContentLength = Body?.Length };
        Headers.ForEach(header => headers.Append(header.Key, header.Value));
        var url = new Uri(Target.StartsWith('/') ? $"http://localhost{Target}" : Target);
        return new(Method, url, headers, Body is not null, scheduler);
    }

    private static HostContext HostFor(IServiceProvider services) => HostContexts.Create(new(), services);
}
