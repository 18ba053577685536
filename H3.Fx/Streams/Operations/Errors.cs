using System.Buffers;
using System.Diagnostics;
using System.Text.Json;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Mvc;
using Microsoft.Net.Http.Headers;

namespace H3.Fx;

/// <summary>What an error looks like to a client.</summary>
internal static class Errors
{
    public static Result.Error NotFound(Result pass, Exchange exchange) =>
        (Result.Error)Result.Error(404, $"There is no route for {exchange.MethodInText} {exchange.Path}.")
            .InPlaceOf(pass);

    /// <summary>The response for an error: in the app's own shape if it has one, or else as problem JSON.</summary>
    /// <param name="error">The error.</param>
    /// <param name="exchange">Its request, or null for the last resort.</param>
    /// <param name="http">The response, if the interpreter is about to send this.</param>
    public static Result Shape(Result.Error error, Exchange? exchange, HttpContext? http = null)
    {
        if (error.AfterShape is { } change)
        {
            // Whoever has changed the bytes may have named their new type.
            var changed = change(Shape(error with { AfterShape = null }, exchange, http));
            return error.Headers[HeaderNames.ContentType] is { } type
                ? changed.WithHeader(HeaderNames.ContentType, type)
                : changed;
        }

        var shaped = exchange?.Route.Errors is null ? null : OwnShape(error, exchange);
        return (shaped ?? error) is Result.Error problem
            ? Result.Bytes(Problem(problem, exchange, http), MediaTypes.Problem).WithHeadOf(problem)
            : shaped!;
    }

    /// <summary>RFC 9457 problem JSON. An unexpected exception shows only in Development.</summary>
    public static ReadOnlyMemory<byte> Problem(Result.Error error, HostContext? host, HttpContext? http = null)
    {
        var shown = host is { IsDevelopment: true } && error.Exception is { } e && !HttpException.IsExpected(e)
            ? e
            : null;
        var problem = new ProblemDetails
        {
            Type = error.Type,
            Title = error.Title,
            Status = error.Status,
            Detail = error.Detail ?? shown?.Message,
        };
        Add("data", error.Data);
        Add("exception", shown?.ToString());
        if (host?.Problems is { } options && http is not null)
        {
            Add("traceId", Activity.Current?.Id ?? http.TraceIdentifier);
            var context = new ProblemDetailsContext
            {
                HttpContext = http,
                ProblemDetails = problem,
                Exception = error.Exception,
            };
            options.CustomizeProblemDetails?.Invoke(context);
            problem = context.ProblemDetails;
        }

        return Write(problem, host?.Json ?? JsonContracts.Default);

        void Add(string name, object? value) => _ = value is not null && problem.Extensions.TryAdd(name, value);
    }

    private static ReadOnlyMemory<byte> Problem(Result.Error error, Exchange? exchange, HttpContext? http) =>
        exchange?.Host.Problems is null || http is not null
            ? Problem(error, exchange?.Host, http)
            : Problem(error, exchange.Host, new Event(exchange).Read(CopyOf));

    // For a host's customisation of a problem that is only being read, as by Render or at a run's end.
    private static HttpContext CopyOf(HttpContext original)
    {
        var http = Copies.Of(original);
        (http.RequestServices, http.TraceIdentifier) = (original.RequestServices, original.TraceIdentifier);
        http.Items = original.Items.ToDictionary();
        return http;
    }

    private static Result? OwnShape(Result.Error error, Exchange exchange)
    {
        try
        {
            var e = error.Origin.Within(exchange).Event ?? new(exchange, exchange.Route.Endpoint, RouteParams.Empty);
            return exchange.Route.Errors?.Apply(e, error) is { } shaped and not Result.Pass
                ? shaped.Over(error, static name => name.ToLowerInvariant() is not ("content-type" or "content-length"))
                : null;
        }
        catch (Exception exception)
        {
            exchange.Failures.Add(exception);
            return null;
        }
    }

    // By hand, since the platform's contract for it is not there without reflection.
    private static ReadOnlyMemory<byte> Write(ProblemDetails problem, JsonContracts contracts)
    {
        var bytes = new ArrayBufferWriter<byte>();
        using var json = new Utf8JsonWriter(bytes, new() { Encoder = contracts.Options.Encoder });
        json.WriteStartObject();
        KeyValuePair<string, object?>[] standard =
        [
            new("type", problem.Type), new("title", problem.Title), new("status", problem.Status),
            new("detail", problem.Detail), new("instance", problem.Instance),
        ];
        foreach (var (name, value) in standard.Where(member => member.Value is not null).Concat(problem.Extensions))
        {
            json.WritePropertyName(name);
            if (name is "status" && value is int status)
            {
                json.WriteNumberValue(status);
            }
            else
            {
                JsonSerializer.Serialize(json, value, contracts.For(value, typeof(object)));
            }
        }

        json.WriteEndObject();
        json.Flush();
        return bytes.WrittenMemory;
    }
}
