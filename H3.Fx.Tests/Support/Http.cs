using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.Json.Nodes;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Tests.Support;

/// <summary>A whole response, read.</summary>
internal sealed record Reply(int Status, string Body, ILookup<string, string> Headers)
{
    public JsonNode Json => JsonNode.Parse(Body)!;

    public string? Detail => (string?)Json["detail"];

    public string? this[string header] => Headers[header].FirstOrDefault();

    public static async Task<Reply> OfAsync(HttpResponseMessage response) =>
        Of(response, await response.Content.ReadAsStringAsync());

    public static Reply Of(HttpResponseMessage response, string body) => new(
        (int)response.StatusCode,
        body,
        response.Headers.NonValidated.Concat(response.Content.Headers.NonValidated)
            .SelectMany(header => header.Value, (header, value) => (header.Key, value))
            .ToLookup(pair => pair.Key, pair => pair.value, StringComparer.OrdinalIgnoreCase));
}

internal static class Http
{
    public static readonly string[] NoFileWatching = ["--hostBuilder:reloadConfigOnChange=false"];

    /// <summary>What an EventSource sends, and a server takes as a promise to reconnect.</summary>
    public const string Reconnects = "Accept: text/event-stream";

    public static HttpRequestMessage Request(string line, HttpContent? content = null, params string[] headers)
    {
        var (method, target) = line.Split(' ', 2) is [var verb, var rest] ? (verb, rest) : ("GET", line);
        var request = new HttpRequestMessage(new(method), target) { Content = content };
        foreach (var header in headers.Select(header => header.Split(": ", 2)))
        {
            request.Headers.TryAddWithoutValidation(header[0], header[1]);
        }

        return request;
    }

    /// <summary>Sends a request such as "PUT /a", or just "/a", with headers such as "Accept: text/html".</summary>
    public static async Task<Reply> AskAsync(
        this HttpClient client, string line, HttpContent? content = null, params string[] headers)
    {
        using var request = Request(line, content, headers);
        using var response = await client.SendAsync(request).Soon();
        return await Reply.OfAsync(response);
    }

    /// <summary>Serves one request in memory, and stops the app, so that all its hooks and clean-up have run.</summary>
    public static async Task<Reply> AskAsync(
        this App app, string line = "/", HttpContent? content = null, params string[] headers)
    {
        await using var server = await app.StartInMemoryAsync(configure: Logs.Silence);
        using var client = server.CreateClient();
        return await client.AskAsync(line, content, headers);
    }

    public static Task<Reply> SentAsync(this Result result, string line = "/") =>
        new App().All("/**", _ => result).AskAsync(line);

    public static Task<HttpResponseMessage> OpenAsync(
        this HttpClient client, string line = "/", params string[] headers) =>
        client.SendAsync(Request(line, null, headers), HttpCompletionOption.ResponseHeadersRead).Soon();

    public static Task<Server> ListenAsync(
        this App app, Logs? logs = null, TimeProvider? time = null, params string[] args) =>
        app.StartAsync([.. NoFileWatching, .. args], builder =>
        {
            (logs ?? new()).Capture(builder);
            builder.Services.AddSingleton(time ?? TimeProvider.System);
        });

    public static Action<WebApplicationBuilder> With(TimeProvider time) => builder =>
    {
        Logs.Silence(builder);
        builder.Services.AddSingleton(time);
    };

    public static ByteArrayContent Content(byte[] bytes, string? type = null)
    {
        var content = new ByteArrayContent(bytes);
        content.Headers.TryAddWithoutValidation("Content-Type", type ?? "application/octet-stream");
        return content;
    }

    public static ByteArrayContent Content(string text, string type) => Content(Encoding.UTF8.GetBytes(text), type);

    /// <summary>Connects and sends text as it is, for what HttpClient would correct or hide.</summary>
    public static async Task<NetworkStream> SendRawAsync(this Server server, string text)
    {
        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { ReceiveBufferSize = 16 * 1024 };
        await socket.ConnectAsync(IPAddress.Loopback, server.Url.Port);
        var stream = new NetworkStream(socket, ownsSocket: true);
        await stream.WriteAsync(Encoding.UTF8.GetBytes(text));
        return stream;
    }

    public static async Task<Reply> AskRawAsync(this Server server, string target, string headers = "")
    {
        using var reader =
            new StreamReader(await server.SendRawAsync($"GET {target} HTTP/1.0\r\nHost: localhost\r\n{headers}\r\n"));
        var parts = (await reader.ReadToEndAsync().Soon()).Split("\r\n\r\n", 2);
        var lines = parts[0].Split("\r\n");
        return new(
            int.Parse(lines[0].Split(' ')[1], provider: null),
            parts[1],
            lines.Skip(1).Select(line => line.Split(": ", 2)).Prepend(["Status-Line", lines[0]])
                .ToLookup(pair => pair[0], pair => pair[1], StringComparer.OrdinalIgnoreCase));
    }
}
