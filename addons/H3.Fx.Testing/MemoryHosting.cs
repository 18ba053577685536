using System.Net.WebSockets;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.Extensions.DependencyInjection;

namespace H3.Fx.Testing;

/// <summary>
/// Serves an app without sockets, through the real host and interpreter. Bodies stream both ways with backpressure,
/// disposing a response early is the client's leaving, and a broken transfer throws.
/// </summary>
public static class MemoryHosting
{
    private static readonly string[] Quiet =
        ["--Logging:LogLevel:Default=Warning", "--hostBuilder:reloadConfigOnChange=false"];

    /// <summary>
    /// A client for the app, which stops the app when it is disposed. It keeps no cookies and follows no redirects.
    /// </summary>
    /// <param name="app">The app.</param>
    /// <param name="configure">Anything more for the host, such as a fake clock or service.</param>
    public static HttpClient CreateClient(this App app, Action<WebApplicationBuilder>? configure = null) =>
        Client(
            new MemoryHandler(Task.Run(() => app.StartInMemoryAsync(null, configure)).GetAwaiter().GetResult(), true));

    /// <summary>Starts the app in memory, for a test that also needs its services or its shutdown.</summary>
    /// <param name="app">The app.</param>
    /// <param name="args">A command line, read as configuration.</param>
    /// <param name="configure">Anything more for the host.</param>
    public static Task<Server> StartInMemoryAsync(
        this App app, string[]? args = null, Action<WebApplicationBuilder>? configure = null) =>
        app.StartAsync([.. Quiet, .. args ?? []], builder =>
        {
            builder.Services.AddSingleton<IServer, MemoryServer>();
            configure?.Invoke(builder);
        });

    /// <summary>
    /// A client for a started server, in memory or on Kestrel. It keeps no cookies and follows no redirects.
    /// </summary>
    public static HttpClient CreateClient(this Server server) => server.Services.GetService<IServer>() is MemoryServer
        ? Client(new MemoryHandler(server, ownsServer: false))
        : Client(
            new SocketsHttpHandler { AllowAutoRedirect = false, UseCookies = false, UseProxy = false }, server.Url);

    /// <summary>Opens a WebSocket through a client, in memory or not.</summary>
    /// <param name="client">The client.</param>
    /// <param name="path">The socket's route.</param>
    /// <param name="configure">Sets headers, subprotocols and the like.</param>
    public static async Task<ClientWebSocket> OpenWebSocketAsync(
        this HttpClient client, string path, Action<ClientWebSocketOptions>? configure = null)
    {
        var url = new Uri(client.BaseAddress!, path);
        var socket = new ClientWebSocket { Options = { CollectHttpResponseDetails = true } };
        configure?.Invoke(socket.Options);
        var address = new UriBuilder(url) { Scheme = url.Scheme == "https" ? "wss" : "ws" }.Uri;
        await socket.ConnectAsync(address, client, default).ConfigureAwait(false);
        return socket;
    }

    private static HttpClient Client(HttpMessageHandler handler, Uri? url = null) =>
        new(handler) { BaseAddress = url ?? new("http://localhost") };
}
