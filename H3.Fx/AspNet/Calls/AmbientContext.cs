using System.Reflection;
using System.Runtime.CompilerServices;
using System.Security.Claims;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Http.Features;

namespace H3.Fx;

/// <summary>
/// A call's context as <see cref="IHttpContextAccessor"/> gives it. A scoped service may keep it, and then be used by
/// any part of the request. So it stands for the context of the code that is using it.
/// </summary>
internal sealed class AmbientContext(CapturedCall call) : HttpContext
{
    // The platform's setter also takes the context from every flow that had the one before, unless this flow has first
    // forgotten it. Should the field go, the code around a call finds no context after it, and never a wrong one.
    private static readonly AsyncLocal<object?>? Slot = typeof(HttpContextAccessor)
        .GetFields(BindingFlags.NonPublic | BindingFlags.Static)
        .Where(field => field.FieldType.IsGenericType
            && field.FieldType.GetGenericTypeDefinition() == typeof(AsyncLocal<>)
            && !field.FieldType.GenericTypeArguments[0].IsValueType)
        .Select(field => Unsafe.As<AsyncLocal<object?>>(field.GetValue(null)))
        .FirstOrDefault();

    public override IFeatureCollection Features => Target.Features;

    public override HttpRequest Request => Target.Request;

    public override HttpResponse Response => Target.Response;

    public override ConnectionInfo Connection => Target.Connection;

    public override WebSocketManager WebSockets => Target.WebSockets;

    public override ClaimsPrincipal User { get => Target.User; set => Target.User = value; }

    public override IDictionary<object, object?> Items { get => Target.Items; set => Target.Items = value; }

    public override IServiceProvider RequestServices
    {
        get => Target.RequestServices;
        set => Target.RequestServices = value;
    }

    public override CancellationToken RequestAborted
    {
        get => Target.RequestAborted;
        set => Target.RequestAborted = value;
    }

    public override string TraceIdentifier { get => Target.TraceIdentifier; set => Target.TraceIdentifier = value; }

    // For a session that the app's own middleware has added. The host's is watched in the server's features.
    public override ISession Session
    {
        get
        {
            var session = Target.Session;
            call.Exchange.Root.IsPrivate = true;
            return session;
        }

        set => Target.Session = value;
    }

    private CapturedCall Call => call;

    // A body that is being sent goes through each call in the flow of the innermost, so there each stays itself.
    private HttpContext Target => CallOfThisFlow(call.Exchange) is { } current
        ? !call.IsForwarding || current.HasLost ? current.Http : call.Http
        : !call.IsForwarding && call.Exchange.Host.Accessor!.HttpContext is { } http && call.Exchange.IsOn(http)
            ? http
            : call.Http;

    /// <summary>
    /// The call whose context the server's stands for in this flow. Once there is an answer, the server's has what
    /// counts, and only a call that has lost is kept from it.
    /// </summary>
    public static CapturedCall? CallInPlaceOfServer(Exchange exchange) =>
        CallOfThisFlow(exchange) is { } call && (!exchange.IsAnswered || call.HasLost) ? call : null;

    public override void Abort() => Target.Abort();

    /// <summary>Call it from the call's own async method. Gives what ends it, as the end of a request does.</summary>
    public Action? Enter()
    {
        var accessor = call.Exchange.Host.Accessor!;
        Slot?.Value = null;
        accessor.HttpContext = this;
        return ExecutionContext.Capture() is { } flow
            ? () => ExecutionContext.Run(flow, static own => ((IHttpContextAccessor)own!).HttpContext = null, accessor)
            : null;
    }

    private static CapturedCall? CallOfThisFlow(Exchange exchange) =>
        exchange.Host.Accessor?.HttpContext is AmbientContext { Call: var current }
        && current.Exchange.Root == exchange.Root
            ? current
            : null;
}
