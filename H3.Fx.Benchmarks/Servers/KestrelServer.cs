using System.Text;
using System.Text.Json;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;

namespace H3.Fx.Benchmarks;

/// <summary>The ceiling for small requests: one delegate, with no router, no results and no fault handling.</summary>
internal static class KestrelServer
{
    public static Task RunAsync(string[] args)
    {
        var app = WebApplication.CreateSlimBuilder(args).Build();
        app.Run(async http =>
        {
            var (response, path) = (http.Response, http.Request.Path.Value!);
            await (path switch
            {
                "/text" => Text(response, "Hello, World!"),
                "/json" => Json(response, new(1, "item", 1.5)),
                "/echo" =>
                    Json(
                        response,
                        await JsonSerializer.DeserializeAsync<Tick>(
                            http.Request.BodyReader, JsonSerializerOptions.Web)),
                _ when path.Split('/') is ["", "params", _, var owner, var repo] => Text(response, $"{owner} {repo}"),
                _ => Results.NotFound().ExecuteAsync(http),
            });
        });
        return app.RunAsync();
    }

    private static Task Text(HttpResponse response, string text) =>
        Send(response, "text/plain; charset=utf-8", Encoding.UTF8.GetBytes(text));

    private static Task Json(HttpResponse response, Tick? tick) =>
        Send(
            response,
            "application/json; charset=utf-8",
            JsonSerializer.SerializeToUtf8Bytes(tick, JsonSerializerOptions.Web));

    private static Task Send(HttpResponse response, string type, byte[] body)
    {
        (response.ContentType, response.ContentLength) = (type, body.Length);
        return response.Body.WriteAsync(body).AsTask();
    }
}
