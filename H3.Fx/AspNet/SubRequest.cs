using System.Net.Http.Headers;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// A request of the app to itself. It lasts as long as its parent, which may be streaming its result. The
/// parent keeps only what is left to dispose or report, so any number can be made.
/// </summary>
internal static class SubRequest
{
    private const int MaxDepth = 16;

    private static readonly EventKey<int> Depth = new();

    public static async ValueTask<Result> CallAsync(
        Event e, string target, string method, HttpContent? content,
        IEnumerable<KeyValuePair<string, HeaderStringValues>> headers)
    {
        var app = e.Exchange.Host.App
            ?? throw new InvalidOperationException("This event does not belong to a running app.");
        var depth = e.TryGet(Depth, out var outer) ? outer + 1 : 1;
        if (depth > MaxDepth)
        {
            throw new InvalidOperationException($"Sub-requests are nested more than {MaxDepth} deep, at {target}.");
        }

        var http = ContextFor(e, target, method);
        foreach (var (name, values) in headers.Concat(content?.Headers.NonValidated.AsEnumerable() ?? []))
        {
            http.Request.Headers[name] = values.ToString();
        }

        if (content is not null)
        {
            http.Request.ContentLength = content.Headers.ContentLength;
            http.Request.Body = await content.ReadAsStreamAsync(e.Aborted);
        }

        var parent = new CallRegistry.Caller(
            e.Call ?? e.Exchange.Calls.Parent?.Call,
            e.Exchange.Calls.Parent?.HasOtherCredentials is true || headers.Any());
        var exchange = AmbientRequest.Current = new(http, e.Exchange.Host, e.Exchange.Root);
        exchange.Calls.Parent = parent;

        // Its own link is weak, and nothing else holds a handler that waits only to be cancelled.
        using var held = e.Aborted.UnsafeRegister(GC.KeepAlive, exchange);
        var request = new Event(exchange).With(Depth, depth);
        var result = await Boundary.Call(app, request);

        // The caller gets the value, unless it has asked for a coding, a part or a condition itself.
        return headers.Any(header => Forwarding.IsAboutDelivery(header.Key.ToLowerInvariant()))
            ? await result.DeliverAsync(request)
            : result.Delivery is { Steps: var steps } ? result with { Delivery = new(steps, request) } : result;
    }

    private static DefaultHttpContext ContextFor(Event e, string target, string method)
    {
        var url = target.StartsWith('/')
            ? new Uri($"http://localhost{target}")
            : throw new ArgumentException("A sub-request's target must start with '/'.", nameof(target));
        var http = new DefaultHttpContext { User = e.User, RequestServices = e.Services, RequestAborted = e.Aborted };
        var request = http.Request;
        (request.Method, request.Scheme, request.Host) = (MethodSet.Normalise(method), e.Scheme, new(e.Host));
        (request.Path, request.QueryString) = (PathString.FromUriComponent(url.AbsolutePath), new(url.Query));
        http.Features.GetRequiredFeature<IHttpRequestFeature>().RawTarget = url.PathAndQuery;
        request.PathBase = PathString.FromUriComponent(e.PathBase);
        http.Connection.RemoteIpAddress = e.ClientAddress;
        foreach (var (name, value) in e.ForwardableHeaders(url, includeCredentials: true))
        {
            request.Headers.Append(name, value);
        }

        return http;
    }
}
